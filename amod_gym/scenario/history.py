"""The days that a forecaster may learn from."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats, Immutable, Ints
from amod_gym.demand.playback import Playback
from amod_gym.demand.process import DemandProcess, Window, checked_sample
from amod_gym.demand.profile import DailyProfile
from amod_gym.fitting.calibration import SLOT_S, count_departures, fit_profile
from amod_gym.requests import Requests

GENERATED_DAYS = 21
# All requests are counted, but this many settle destinations and durations, and bound the memory.
_KEPT_TRIPS_A_DAY = 500_000
# The spawn key keeps this stream apart from that of every episode seed.
_HISTORY_SEED = np.random.SeedSequence(0, spawn_key=(1,))


@dataclass(frozen=True, eq=False)
class History(Immutable):
    """Past demand.

    Attributes:
        days: The dates, in order. There may be gaps, or no day at all.
        period_s: The length of a control period.
        departures: (days, periods of a day, n) requests by origin.
        profile: The daily profile fitted to these days.
    """

    days: tuple[date, ...]
    period_s: int
    departures: Ints
    profile: DailyProfile

    @classmethod
    def from_log(cls, log: Playback, travel_time_s: Floats, period_s: int) -> "History":
        departures = count_departures(log, len(travel_time_s), period_s)
        return cls(log.days, period_s, departures, fit_profile(log, travel_time_s))

    @classmethod
    def generated(
        cls, demand: DemandProcess, travel_time_s: Floats, period_s: int, until: date
    ) -> "History":
        """The weeks before ``until``, drawn from ``demand``. Always the same ones."""
        rng, n = np.random.default_rng(_HISTORY_SEED), len(travel_time_s)
        kept, by_period, by_slot = [], [], []
        for days_before in range(GENERATED_DAYS, 0, -1):
            start = datetime.combine(until - timedelta(days=days_before), time())
            drawn = checked_sample(demand, Window(start, clock.DAY_S), n, rng)
            day = Playback(drawn.between(0, clock.DAY_S, zero_s=-clock.to_seconds(start)))
            by_period.append(count_departures(day, n, period_s))
            by_slot.append(count_departures(day, n, SLOT_S))
            kept.append(day.trips.every(1 + len(day.trips) // _KEPT_TRIPS_A_DAY))
        log = Playback(Requests.concatenate(kept))
        profile = fit_profile(log, travel_time_s, np.concatenate(by_slot))
        return cls(log.days, period_s, np.concatenate(by_period), profile)
