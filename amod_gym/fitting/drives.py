"""The time of an empty drive between every pair of regions, estimated from rides."""

from collections.abc import Iterator

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.checks import MAX_DRIVE_S
from amod_gym.fitting.expected_times import expected_log_times
from amod_gym.fitting.travel_times import complete
from amod_gym.requests import Requests

# A ride this many times longer or shorter than its pair's usual one is no plain drive.
_OUTLIER_FACTOR = 3.0
# In judging what is usual, the other pairs count for this many rides.
_PRIOR_RIDES = 2.0
_MAX_PRIOR_RIDES = 8.0
# The standard deviation of a ride's logarithm, where no pair has two rides to show it.
_ASSUMED_SD = 0.3
_CHUNK = 2_000_000
_RIDES_FOR_MEDIAN = 25


def robust_trip_times_s(trips: Requests, n: int, positions: Floats | None = None) -> Floats:
    """(n, n) trimmed means, shrunk toward what other pairs suggest (empirical Bayes).

    No drive is longer than a detour through other regions.
    """
    from scipy.sparse.csgraph import floyd_warshall

    rides = sum((np.bincount(pair, minlength=n * n) for pair, _ in _chunks(trips, n)), start=0)
    rides = np.reshape(np.zeros(n * n, np.int64) + rides, (n, n))
    median_s, variance = _medians(trips, rides)
    own, prior = np.log(np.maximum(median_s, 1)), expected_log_times(median_s, rides, positions)
    usual = own + np.nan_to_num(prior - own) * _PRIOR_RIDES / (rides + _PRIOR_RIDES)

    kept, total_s, usual_s = np.zeros((n, n)), np.zeros((n, n)), np.exp(usual).ravel()
    for pair, duration_s in _chunks(trips, n):
        ratio = np.maximum(duration_s, 1) / usual_s[pair]
        plain = np.maximum(ratio, 1 / ratio) <= _OUTLIER_FACTOR + 1e-9
        kept += np.bincount(pair, plain, n * n).reshape(n, n)
        total_s += np.bincount(pair, duration_s * plain, n * n).reshape(n, n)
    times_s = total_s / np.where(kept, kept, np.nan)

    if (both := (kept > 0) & ~np.isnan(prior) & ~np.eye(n, dtype=bool)).any():
        error = np.log(np.maximum(times_s, 1)) - prior
        # The prior is a median, and a drive takes the mean.
        prior = prior + np.median(error[both])
        error = np.log(np.maximum(times_s, 1)) - prior
        noise = variance / kept[both]
        between = np.average(error[both] ** 2 - noise, weights=np.minimum(kept[both], 20) ** 2)
        prior_rides = min(variance / max(between, 1e-6), _MAX_PRIOR_RIDES)
        times_s[both] *= np.exp(-error[both] * prior_rides / (kept[both] + prior_rides))
    times_s = np.where(kept > 0, times_s, np.exp(prior))
    # Sparse graphs take a link of zero time for no link.
    times_s = np.clip(complete(times_s, positions), 1e-9, MAX_DRIVE_S)
    shortest_s: Floats = floyd_warshall(times_s)
    return shortest_s


def _chunks(trips: Requests, n: int) -> Iterator[tuple[Ints, Floats]]:
    """Each ride's pair and duration, a few at a time to spare memory."""
    for first in range(0, len(trips), _CHUNK):
        part = slice(first, first + _CHUNK)
        pair = trips.origin[part].astype(np.int32) * n + trips.destination[part]
        yield pair, trips.duration_s[part]


def _stable_order(pair: Ints) -> Ints:
    """Sorting each pair packed with its row is several times faster than a stable argsort."""
    order: Ints = np.sort(pair.astype(np.int64) << 32 | np.arange(len(pair))) & (2**32 - 1)
    return order


def _medians(trips: Requests, rides: Ints) -> tuple[Floats, float]:
    """(n, n) lower medians, and the variance of a ride's logarithm within its pair."""
    n, rng = len(rides), np.random.default_rng(0)
    pairs: list[Ints] = [np.zeros(0, np.int32)]
    durations_s: list[Floats] = [np.zeros(0)]
    for pair, duration_s in _chunks(trips, n):
        if len(trips) > _CHUNK:
            some = rng.random(len(pair)) * rides.ravel()[pair] < _RIDES_FOR_MEDIAN
            pair, duration_s = pair[some], duration_s[some]
        pairs.append(pair)
        durations_s.append(duration_s)
    pair, duration_s = np.concatenate(pairs), np.concatenate(durations_s)

    # Any two rides of one pair differ by twice the variance. Take them in order of time.
    order = _stable_order(pair)
    same = (np.diff(pair[order]) == 0) & (pair[order][1:] % (n + 1) != 0)
    gaps = np.abs(np.diff(np.log(np.maximum(duration_s[order], 1))))[same]
    deviation = np.median(gaps) / 0.6745 / np.sqrt(2) if len(gaps) else _ASSUMED_SD

    count = np.bincount(pair, minlength=n * n)
    middle = np.cumsum(count) - count + (count - 1) // 2
    median_s = np.full(n * n, np.nan)
    by_duration = np.argsort(duration_s)
    ranked = by_duration[_stable_order(pair[by_duration])]
    median_s[count > 0] = duration_s[ranked[middle[count > 0]]]
    return median_s.reshape(n, n), float(deviation**2)
