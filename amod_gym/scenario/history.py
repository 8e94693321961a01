"""The days that a forecaster may learn from."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats, Immutable, Ints
from amod_gym.demand.playback import Playback
from amod_gym.demand.process import DemandProcess, Window, checked_sample
from amod_gym.demand.profile import DailyProfile
from amod_gym.requests import Requests
from amod_gym.scenario.calibration import count_departures, fit_profile

GENERATED_DAYS = 21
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


def generate_log(demand: DemandProcess, region_count: int, until: date) -> Playback:
    """The weeks before ``until``, drawn from ``demand``. Always the same ones."""
    rng = np.random.default_rng(_HISTORY_SEED)
    days = []
    for days_before in range(GENERATED_DAYS, 0, -1):
        start = datetime.combine(until - timedelta(days=days_before), time())
        requests = checked_sample(demand, Window(start, clock.DAY_S), region_count, rng)
        days.append(requests.between(0, clock.DAY_S, zero_s=-clock.to_seconds(start)))
    return Playback(Requests.concatenate(days))
