"""Travel times for every pair of regions, from those that are known."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.checks import MAX_DRIVE_S
from amod_gym.demand.profile import DailyProfile
from amod_gym.requests import Requests

_UNKNOWN_CITY_S = 600.0
_DISTANCE_BANDS = 5
# Help comes from the nearest regions that together have this share of the city's demand.
_NEIGHBOURHOOD = 0.1


def mean_trip_times_s(
    trips: Requests, region_count: int, positions: Floats | None = None
) -> Floats:
    """(n, n) mean duration of the trips between regions, completed where there was none."""
    return complete(pair_means_s(trips, region_count)[0], positions)


def pair_means_s(trips: Requests, region_count: int) -> tuple[Floats, Ints]:
    """(n, n) mean durations, NaN where there was no trip, and the (n, n) numbers of trips."""
    pair = trips.origin.astype(np.int64) * region_count + trips.destination
    rides = np.bincount(pair, minlength=region_count**2)
    total_s = np.bincount(pair, trips.duration_s, minlength=region_count**2)
    mean_s = np.divide(total_s, rides, out=np.full(len(rides), np.nan), where=rides > 0)
    return mean_s.reshape(region_count, -1), rides.reshape(region_count, -1)


def complete(known_s: Floats, positions: Floats | None = None) -> Floats:
    """Fill NaN with shortest paths: over known drives, failing that over them in reverse too.

    Regions with no link at all are timed by their distance, given ``positions``. Otherwise they
    are taken to be as far apart as the farthest linked ones.
    """
    from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

    times_s = known_s.astype(float)
    np.fill_diagonal(times_s, 0)
    for either_way in (False, True):
        if np.isnan(times_s).any():
            links_s = np.where(np.isnan(times_s), times_s.T, times_s) if either_way else times_s
            graph = csgraph_from_dense(np.nan_to_num(links_s, nan=np.inf), null_value=np.inf)
            paths_s = shortest_path(graph)
            times_s = np.where(np.isnan(times_s) & np.isfinite(paths_s), paths_s, times_s)
    if positions is not None and np.isnan(times_s).any():
        times_s = np.where(np.isnan(times_s), _by_distance_s(known_s, positions), times_s)
    farthest_s = max(np.nanmax(times_s), np.nanmax(known_s, initial=0)) or _UNKNOWN_CITY_S
    return np.where(np.isnan(times_s), farthest_s, times_s)


def _by_distance_s(known_s: Floats, positions: Floats) -> Floats:
    """Distances at the median pace of the known drives that are nearest in length."""
    distance = np.linalg.norm(positions[:, None] - positions, axis=2)
    driven = (known_s > 0) & (distance > 0)
    if not driven.any():
        return np.full(distance.shape, np.nan)
    order = np.argsort(distance[driven], kind="stable")
    bands = np.array_split(order, min(_DISTANCE_BANDS, len(order)))
    lengths, paces = distance[driven], known_s[driven] / distance[driven]
    middle, pace = ([np.median(values[band]) for band in bands] for values in (lengths, paces))
    times_s: Floats = np.minimum(distance * np.interp(distance, middle, pace), MAX_DRIVE_S)
    return times_s


def help_time_s(profile: DailyProfile, travel_time_s: Floats) -> Floats:
    """How long a drive to each region takes from far enough around it to find vehicles."""
    size = profile.departures.sum(axis=(0, 1)) + 1e-9
    nearest = np.argsort(travel_time_s, axis=0, kind="stable")
    others = np.cumsum(size[nearest], axis=0) - size
    rank = (others < _NEIGHBOURHOOD * (size.sum() - size)).sum(axis=0).clip(max=len(size) - 1)
    region = np.arange(len(size))
    help_s: Floats = travel_time_s[nearest[rank, region], region]
    return help_s
