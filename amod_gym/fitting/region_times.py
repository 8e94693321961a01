"""Travel times between regions, from the routes between their corners."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.fitting.routed_hours import hours_to_route
from amod_gym.streets.router import router_of
from amod_gym.streets.streets import Streets

_MOST_ROUTES_AN_HOUR = 200_000
_ROUTES_A_PAIR = (4, 64)
_DIGITS = 5


def region_times_s(streets: Streets) -> tuple[Floats, Floats | None]:
    """(n, n) mean seconds from where rides end to where they start, and (24, n, n) by hour.

    Where too large a network leaves an hour unrouted, it takes the nearest routed hour's times,
    stretched as the links' are.
    """
    network, n = streets.network, streets.region_count
    is_exact = n == len(network.ids)
    draws = 1 if is_exact else int(np.clip(_MOST_ROUTES_AN_HOUR // n**2, *_ROUTES_A_PAIR))
    shares, rng = streets.shares().mean(axis=1), np.random.default_rng(0)
    pickups, dropoffs = (_typical_corners(streets, end, draws, rng) for end in shares)
    router, total_s = router_of(network), network.seconds.sum(axis=1)
    routed_as = np.arange(router.hours) if is_exact else hours_to_route(network)
    by_hour_s = np.empty((router.hours, n, n))
    for routed in np.unique(routed_as):
        mean_s = router.routes(dropoffs[:, None], pickups[None], routed)[0].mean(axis=2)
        for hour in np.flatnonzero(routed_as == routed):
            by_hour_s[hour] = mean_s * (total_s[hour] / total_s[routed] if total_s[routed] else 1)
    by_hour_s = by_hour_s.round(_DIGITS)
    if router.hours == 1:
        return by_hour_s[0], None
    pickups_by_slot = np.ones(1) if streets.trip_ends is None else streets.trip_ends[0].sum(axis=1)
    weights = np.repeat(pickups_by_slot + 1e-9, 24 // len(pickups_by_slot))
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
