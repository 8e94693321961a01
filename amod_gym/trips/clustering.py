"""Cutting a city into regions by k-means."""

import warnings

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats, Ints
from amod_gym.errors import DataWarning

_KM_PER_DEGREE = 111.2
_TRIPS_PER_REGION = 200
_MOST_POINTS = 100_000


def cluster(time_s: Floats, ends: Floats, region_count: int) -> tuple[Ints, Floats, int]:
    """Assign (2, trips, 2) latitudes and longitudes to regions, numbered from south to north.

    Only the earliest days shape the regions, so that any later day can serve as a test day.
    Returns (2, trips) regions, their centres in km east and north, and the last day used.
    """
    from scipy.cluster.vq import kmeans2
    from scipy.spatial import KDTree

    day = (time_s // clock.DAY_S).astype(np.int64)
    days, trips = np.unique(day, return_counts=True)
    enough = int(np.searchsorted(np.cumsum(trips), _TRIPS_PER_REGION * region_count))
    last_day = int(days[max(0, min(enough, len(days) - 2))])
    early = day <= last_day

    middle = np.median(ends[:, early].reshape(-1, 2), axis=0)
    km = ((ends - middle) * (1, np.cos(np.radians(middle[0]))) * _KM_PER_DEGREE)[..., ::-1]
    points = km[:, early].reshape(-1, 2)
    points = points[np.lexsort(points.T)][:: 1 + len(points) // _MOST_POINTS]
    centres = np.unique(points, axis=0)
    if len(centres) > region_count:
        with warnings.catch_warnings():
            # An empty cluster is only a region with no request.
            warnings.filterwarnings("ignore", "One of the clusters is empty")
            centres, _ = kmeans2(points, region_count, 40, minit="++", rng=np.random.default_rng(0))
    elif len(centres) < region_count:
        warnings.warn(
            f"The training trips touch only {len(centres)} places, so the city has that many "
            f"regions rather than {region_count}.",
            DataWarning,
            stacklevel=4,
        )
    centres = centres[np.lexsort(centres.T)]
    return KDTree(centres).query(km)[1], centres, last_day
