"""Corners for requests that name only regions."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.clock import slot_of_day
from amod_gym.requests import Requests, unchecked_requests
from amod_gym.routing.streets import SLOTS, Streets, kept_with_streets

_GUIDES_A_REGION = 512


def with_corners(requests: Requests, streets: Streets, start_s: float, seed: int) -> Requests:
    """Each end is drawn as the training days' were, in its region and at that time of day."""
    if requests.origin_corner is not None:
        streets.check(requests)
        return requests
    corners, cumulative, guides = _cumulative_shares(streets)
    rng, drawn = np.random.default_rng(seed), {}
    first = slot_of_day(requests.time_s + start_s, SLOTS) * streets.region_count
    for name, shares, guide in zip(("origin", "destination"), cumulative, guides, strict=True):
        # Short of both ends, so that rounding cannot lead into another region.
        within = rng.uniform(1e-9, 1 - 1e-9, len(requests))
        point = first + getattr(requests, name) + within
        found = guide[(point * _GUIDES_A_REGION).astype(np.intp)]
        further = np.flatnonzero(shares[found] < point)
        found[further] = np.searchsorted(shares, point[further])
        drawn[f"{name}_corner"] = corners[found % len(corners)]
    return unchecked_requests(**requests.columns() | drawn)


@kept_with_streets
def _cumulative_shares(streets: Streets) -> tuple[Ints, Floats, Ints]:
    """Corners by region, and two sums along them that rise by 1 for each slot and region.

    The guides say where the sums pass evenly spaced points, which spares most searches.
    """
    corners = np.argsort(streets.region, kind="stable").astype(np.int32)
    sums = np.cumsum(streets.shares()[..., corners].reshape(2, -1), axis=1)
    points = np.arange(SLOTS * streets.region_count * _GUIDES_A_REGION) / _GUIDES_A_REGION
    return corners, sums, np.array([np.searchsorted(one, points) for one in sums], np.int32)
