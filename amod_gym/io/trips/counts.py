"""Turning counts by interval into trips. The same counts always give the same trips."""

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats, Ints
from amod_gym.checks import MAX_RIDE_S, MAX_TRIPS, whole_number
from amod_gym.fitting.drives import robust_trip_times_s
from amod_gym.fitting.travel_times import pair_means_s
from amod_gym.requests import Requests

# A pair's mean says little about how its rides vary until it has this many.
_RIDES_FOR_SPREAD = 5
SHORTEST_RIDE_S = 60.0


def interval_s(start_s: Floats) -> int:
    """The longest step that all the intervals start on, up to a day."""
    starts = np.unique(start_s).astype(np.int64)
    step_s = int(np.gcd.reduce(np.diff(starts), initial=clock.DAY_S))
    return step_s if len(starts) > 1 else clock.HOUR_S


def sample_times_s(sample: Requests, n: int, positions: Floats | None) -> tuple[Floats, Floats]:
    """(n, n) usual durations, NaN for regions with no ride within; and rides' ratios to means."""
    mean_s, rides = pair_means_s(sample, n)
    pair = sample.origin, sample.destination
    ratios = np.sort((sample.duration_s / mean_s[pair])[rides[pair] >= _RIDES_FOR_SPREAD])
    times_s = robust_trip_times_s(sample, n, positions)
    np.fill_diagonal(times_s, mean_s.diagonal())
    return times_s, ratios if len(ratios) else np.ones(1)


def usual_durations_s(times_s: Floats, start_s: Floats, origin: Ints, destination: Ints) -> Floats:
    """Look rows up in (1 or 24, n, n) times.

    A ride within a region, if its time is unknown or 0, takes half the drive to the nearest other.
    """
    n = times_s.shape[1]
    nearest_s = np.where(np.eye(n, dtype=bool), np.inf, times_s).min(axis=2)
    within_s = np.maximum(np.nan_to_num(nearest_s / 2, posinf=0), SHORTEST_RIDE_S)
    hour = clock.slot_of_day(start_s, len(times_s))
    found_s = times_s[hour, origin, destination]
    return np.where((origin == destination) & ~(found_s > 0), within_s[hour, origin], found_s)


def spread(rows: Requests, count: Floats, step_s: int, ratios: Floats) -> Requests:
    """``count`` trips for each of ``rows``, drawn evenly over ``step_s`` from the row's time."""
    total = whole_number("The sum of the counts", int(count.sum()), 1, MAX_TRIPS)
    rng = np.random.default_rng(0)
    row = np.repeat(np.arange(len(rows), dtype=np.int32), count.astype(np.int64))
    time_s = rows.time_s[row] + rng.integers(step_s, size=total, dtype=np.int32)
    duration_s = np.minimum(rows.duration_s[row] * rng.choice(ratios, total), MAX_RIDE_S)
    fare = None if rows.fare is None else rows.fare[row]
    return Requests(time_s, rows.origin[row], rows.destination[row], duration_s, fare=fare)
