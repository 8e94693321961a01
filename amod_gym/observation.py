"""What a controller sees."""

from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from amod_gym import clock
from amod_gym.arrays import Floats, Immutable, Ints
from amod_gym.checks import MAX_EPISODE_HOURS, MAX_FARE, MAX_FLEET
from amod_gym.extensions.electric.infrastructure import LEVELS
from amod_gym.requests import Requests

Observation = dict[str, NDArray[Any]]
Action = ArrayLike | Mapping[str, ArrayLike]

RECENT_PERIODS = 48


def observation_space(
    region_count: int, fleet_size: int, lookahead: int, station_count: int = 0
) -> spaces.Space[Any]:
    def counts(*shape: int, high: int = 2**30) -> spaces.Box:
        return spaces.Box(0, max(high, 1), shape, np.int32)

    def amounts(size: int, low: float = 0, high: float = 10**15) -> spaces.Box:
        return spaces.Box(low, high, (size,), np.float64)

    electric: dict[str, spaces.Space[Any]] = {}
    if station_count:
        electric = {
            "charge": counts(LEVELS, region_count, high=fleet_size),
            "free_charge": counts(LEVELS, region_count, high=fleet_size),
            "station_charge": counts(LEVELS, station_count, high=fleet_size),
            "free_plugs": counts(station_count, high=MAX_FLEET),
            "station_queue": counts(station_count, high=fleet_size),
            "station_inbound": counts(station_count, high=fleet_size),
            "fleet_charge": amounts(1, high=1),
            "power_kw": amounts(2),
            "prices": amounts(24, -MAX_FARE, MAX_FARE),
            "grid_limit_kw": amounts(24),
        }
    latest = np.array([24, 6, MAX_EPISODE_HOURS // 24 + 1], dtype=float)
    return spaces.Dict(
        {
            "idle": counts(region_count, high=fleet_size),
            "arriving": counts(lookahead, region_count, high=fleet_size),
            "waiting": counts(region_count, region_count),
            "recent_departures": counts(RECENT_PERIODS, region_count),
            "recent_destinations": counts(RECENT_PERIODS, region_count),
            "clock": spaces.Box(np.zeros(3), latest, dtype=np.float64),
            **electric,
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
        self.counts: tuple[Ints, Ints] = (
            count_by_period(bounds, requests.origin.copy(), region_count),
            count_by_period(bounds, requests.destination.copy(), region_count),
        )

    def before(self, period: int) -> tuple[Ints, Ints]:
        """Departures and destinations of the periods before ``period``, oldest first."""
        rows = slice(period, period + RECENT_PERIODS)
        return self.counts[0][rows].copy(), self.counts[1][rows].copy()
