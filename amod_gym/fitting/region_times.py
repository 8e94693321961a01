"""Travel times between regions, from the routes between their corners."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.fitting.routed_hours import routed_hours
from amod_gym.routing.router import router_of
from amod_gym.routing.streets import SLOTS, Streets

_MOST_ROUTES_AN_HOUR = 200_000
_ROUTES_A_PAIR = (4, 64)
_DIGITS = 5


def region_times_s(streets: Streets) -> tuple[Floats, Floats | None]:
    """(n, n) mean seconds from where rides end to where they start, and (24, n, n) by hour."""
    network, n = streets.network, streets.region_count
    is_exact = n == len(network.ids)
    draws = 1 if is_exact else int(np.clip(_MOST_ROUTES_AN_HOUR // n**2, *_ROUTES_A_PAIR))
    shares, rng = streets.shares().mean(axis=1), np.random.default_rng(0)
    pickups, dropoffs = (_typical_corners(streets, end, draws, rng) for end in shares)
    router = router_of(network)
    by_hour_s = np.empty((router.hours, n, n))
    for routed, hours, stretch in routed_hours(network):
        mean_s = router.routes(dropoffs[:, None], pickups[None], routed)[0].mean(axis=2)
        by_hour_s[hours] = mean_s * stretch[:, None, None]
    by_hour_s = by_hour_s.round(_DIGITS)
    if router.hours == 1:
        return by_hour_s[0], None
    # Where regions are corners, the times owe nothing to any day's trips.
    ends = None if is_exact else streets.trip_ends
    weights = None if ends is None else np.repeat(ends[0].sum(axis=1) + 1e-9, 24 // SLOTS)
    return np.average(by_hour_s, axis=0, weights=weights).round(_DIGITS), by_hour_s


def _typical_corners(
    streets: Streets, shares: Floats, draws: int, rng: np.random.Generator
) -> Ints:
    """(n, draws) a systematic sample of each region's corners, shuffled."""
    order, region = np.argsort(streets.region, kind="stable"), np.arange(streets.region_count)
    # A region's shares add up to 1, so region k's corners cover k to k + 1.
    steps = region[:, None] + (np.arange(draws) + 0.5) / draws
    corners: Ints = rng.permuted(order[np.cumsum(shares[order]).searchsorted(steps)], axis=1)
    return corners
