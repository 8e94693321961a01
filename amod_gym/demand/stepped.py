"""Poisson demand in whole steps, in which the highest fares ask first."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats, Immutable, Ints
from amod_gym.checks import MAX_DRIVE_S, MAX_FARE, amounts, whole_number
from amod_gym.demand.process import Window
from amod_gym.demand.profile import DailyProfile
from amod_gym.requests import Requests, unchecked_requests

_MOST_A_CELL = 10**6


@dataclass(frozen=True, eq=False)
class SteppedDemand(Immutable):
    """Every day is the same. A step's requests are all made at its start.

    Attributes:
        first_s: Seconds after midnight at the first step. There is no demand outside the steps.
        rate, fare, duration_s: (steps, n, n) expected requests, and what each pays and lasts.
    """

    first_s: int
    step_s: int
    rate: Floats
    fare: Floats
    duration_s: Floats

    def __post_init__(self) -> None:
        for name, low in (("first_s", 0), ("step_s", 1)):
            value = whole_number(name, getattr(self, name), low, clock.DAY_S - 1 + low)
            object.__setattr__(self, name, value)
        steps, n, _ = amounts("rate", self.rate, None, None, None).shape
        whole_number("The number of steps", steps, 1, clock.DAY_S // self.step_s)
        for name, high in (("rate", _MOST_A_CELL), ("fare", MAX_FARE), ("duration_s", MAX_DRIVE_S)):
            values = amounts(name, getattr(self, name), steps, n, n, high=high)
            object.__setattr__(self, name, values.astype(float))

    def at(self, time_s: Floats) -> tuple[Floats, Floats, Floats]:
        """(times, n, n) the rate, fare and duration of the steps in which these times fall."""
        step = ((time_s - self.first_s) % clock.DAY_S // self.step_s).astype(np.int64)
        known, step = (step < len(self.rate))[:, None, None], step.clip(max=len(self.rate) - 1)
        return self.rate[step] * known, self.fare[step], self.duration_s[step]

    def sample(self, window: Window, rng: np.random.Generator) -> Requests:
        first_s = self.first_s - clock.to_seconds(window.start) % clock.DAY_S
        days = np.arange(-2 - window.lead_in_s // clock.DAY_S, 2 + window.duration_s // clock.DAY_S)
        firsts_s = first_s + days[:, None] * clock.DAY_S
        time_s = (firsts_s + np.arange(len(self.rate)) * self.step_s).ravel()
        wanted = np.flatnonzero((time_s >= -window.lead_in_s) & (time_s < window.duration_s))
        cells = self._by_fare[wanted % len(self.rate)]
        counts = rng.poisson(self.rate.ravel()[cells])
        cell, n = np.repeat(cells.ravel(), counts.ravel()), self.rate.shape[1]
        drawn = unchecked_requests(
            np.repeat(time_s[wanted], counts.sum(axis=1)).astype(np.float64),
            (cell // n % n).astype(np.int16),
            (cell % n).astype(np.int16),
            self.duration_s.ravel()[cell],
            fare=self.fare.ravel()[cell],
        )
        for column in drawn.columns().values():
            column.flags.writeable = False
        return drawn

    @cached_property
    def profile(self) -> DailyProfile:
        """The true rates, shares and fares, with each pair's mean duration."""
        slot_s = int(np.gcd.reduce([self.first_s, self.step_s, clock.DAY_S]))
        rate, fare, _ = self.at(np.arange(0.0, clock.DAY_S, slot_s))
        weight = self.rate + 1e-12
        duration_s = (weight * self.duration_s).sum(axis=0) / weight.sum(axis=0)
        per_hour = rate * (clock.HOUR_S / self.step_s)
        return DailyProfile.from_rates(per_hour, duration_s, fare=fare)

    @cached_property
    def _by_fare(self) -> Ints:
        """(steps, pairs) flat indices of each step's cells, the highest fare first."""
        fares = self.fare.reshape(len(self.fare), -1)
        first = np.arange(len(fares))[:, None] * fares.shape[1]
        return first + np.argsort(-fares, axis=1, kind="stable")
