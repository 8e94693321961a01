"""The day that a city without trips carries for reporting, and the counts of its training days."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Immutable, Ints
from amod_gym.demand.playback import Playback
from amod_gym.fitting.calibration import SLOT_S, count_departures
from amod_gym.requests import Requests

# The recent demand in a first observation, at the usual period.
_LEAD_IN_S = 4 * clock.HOUR_S


@dataclass(frozen=True, eq=False)
class CountedDays(Immutable):
    """``departures`` (days, slots, n) are the requests of each five minutes by origin."""

    days: tuple[date, ...]
    departures: Ints

    def by_period(self, period_s: int) -> Ints | None:
        """None if a period is no whole number of slots."""
        if period_s % SLOT_S:
            return None
        firsts = np.arange(0, self.departures.shape[1], period_s // SLOT_S)
        counts: Ints = np.add.reduceat(self.departures, firsts, axis=1, dtype=np.int32)
        return counts


@dataclass(frozen=True, eq=False)
class ReportingDay(Immutable):
    """``trips`` are those of ``day`` and of the hours that lead up to it."""

    day: date
    trips: Requests
    training: CountedDays

    @classmethod
    def of(cls, log: Playback, day: date, region_count: int) -> "ReportingDay":
        earlier, start_s = log.before(day), clock.to_seconds(day)
        counts = count_departures(earlier, region_count, SLOT_S)
        trips = log.trips.between(start_s - _LEAD_IN_S, start_s + clock.DAY_S)
        return cls(day, trips, CountedDays(earlier.days, counts))

    def playback(self) -> Playback:
        """A demand process that covers the day alone."""
        playback = Playback(self.trips)
        playback.days = (self.day,)
        return playback
