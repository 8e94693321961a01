"""What a controller sees."""

import copy
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from amod_gym import clock
from amod_gym.arrays import Floats, Immutable, Ints
from amod_gym.checks import MAX_EPISODE_HOURS
from amod_gym.requests import Requests

Observation = dict[str, NDArray[Any]]
Action = ArrayLike | Mapping[str, ArrayLike]

RECENT_PERIODS = 48
CORE_FIELDS = ("idle", "arriving", "waiting", "recent_departures", "recent_destinations", "clock")


def count_space(*shape: int, high: int = 2**30) -> spaces.Box:
    return spaces.Box(0, max(high, 1), shape, np.int32)


def observation_space(
    region_count: int, fleet_size: int, lookahead: int, added: Mapping[str, spaces.Box]
) -> spaces.Space[Any]:
    latest = np.array([24, 6, MAX_EPISODE_HOURS // 24 + 1], dtype=float)
    return spaces.Dict(
        {
            "idle": count_space(region_count, high=fleet_size),
            "arriving": count_space(lookahead, region_count, high=fleet_size),
            "waiting": count_space(region_count, region_count),
            "recent_departures": count_space(RECENT_PERIODS, region_count),
            "recent_destinations": count_space(RECENT_PERIODS, region_count),
            "clock": spaces.Box(np.zeros(3), latest, dtype=np.float64),
            **copy.deepcopy(dict(added)),
        }
    )


def clock_reading(start: datetime, elapsed_s: int) -> Floats:
    """Hour of the day, weekday (Monday is 0), and midnights since the start."""
    second = start.hour * clock.HOUR_S + start.minute * 60 + start.second
    midnights, second = divmod(second + elapsed_s, clock.DAY_S)
    return np.array([second / clock.HOUR_S, (start.weekday() + midnights) % 7, midnights], float)


def read_clock(reading: Floats, first_day: date) -> datetime:
    """The moment of a reading. Its weekday decides, should it come from another environment."""
    hour, weekday, midnights = reading.tolist()
    day = first_day + timedelta(days=round(midnights))
    day += timedelta(days=(round(weekday) - day.weekday()) % 7)
    return datetime.combine(day, time()) + timedelta(seconds=round(hour * clock.HOUR_S))


class RecentDemand(Immutable):
    """An episode's requests counted by period, lead-in included, of which the past is shown."""

    def __init__(self, requests: Requests, region_count: int, period_s: int, periods: int) -> None:
        from amod_gym.simulator.counts import count_by_period

        bounds = np.searchsorted(
            requests.time_s, np.arange(-RECENT_PERIODS, periods + 1) * period_s
        )
        # Copies are writable whatever their source, so Numba compiles one signature.
        self.departures: Ints = count_by_period(bounds, requests.origin.copy(), region_count)
        self.destinations: Ints = count_by_period(bounds, requests.destination.copy(), region_count)

    def before(self, period: int) -> tuple[Ints, Ints]:
        """Departures and destinations of the periods before ``period``, oldest first."""
        rows = slice(period, period + RECENT_PERIODS)
        return self.departures[rows].copy(), self.destinations[rows].copy()
