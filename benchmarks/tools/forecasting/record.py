"""Requests by day, period and region: what forecasts start from and are scored against."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from amod_gym import DailyProfile, History, Playback, Requests
from amod_gym.arrays import Ints
from amod_gym.fitting.calibration import count_departures, fit_departures


@dataclass(frozen=True, eq=False)
class Record:
    """``departures`` and ``destinations`` are (days, periods of a day, n)."""

    days: tuple[date, ...]
    period_s: int
    departures: Ints
    destinations: Ints

    @classmethod
    def of_trips(cls, log: Playback, region_count: int, period_s: int) -> "Record":
        trips = log.trips
        turned = Playback(Requests(trips.time_s, trips.destination, trips.origin, trips.duration_s))
        counts = (count_departures(each, region_count, period_s) for each in (log, turned))
        return cls(log.days, period_s, *counts)

    def leading_up(self, day: date, periods: int) -> tuple[Ints, Ints]:
        """Departures and destinations of ``day`` and ``periods`` before it, zero if unrecorded."""
        slots, n = self.departures.shape[1:]
        days = [day - timedelta(days=back) for back in range(-(-periods // slots), -1, -1)]
        departures, destinations = (
            np.concatenate(
                [
                    counts[self.days.index(each)]
                    if each in self.days
                    else np.zeros((slots, n), int)
                    for each in days
                ]
            )[-periods - slots :]
            for counts in (self.departures, self.destinations)
        )
        return departures, destinations

    def history_before(self, day: date) -> History:
        """For counts without trips, whose destinations and durations are unknown and unscored."""
        days = tuple(each for each in self.days if each < day)
        departures, n = self.departures[: len(days)], self.departures.shape[2]
        profile = DailyProfile(
            fit_departures(days, departures),
            np.full((2, 1, n, n), 1 / n),
            np.zeros((n, n)),
            np.ones((2, 1)),
            np.ones(1),
        )
        return History(days, self.period_s, departures, profile)
