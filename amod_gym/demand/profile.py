"""A city's typical weekday and weekend day."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from amod_gym import clock
from amod_gym.arrays import Floats, Immutable, Ints
from amod_gym.checks import MAX_DRIVE_S, MAX_FARE, amounts
from amod_gym.errors import InputError


@dataclass(frozen=True, eq=False)
class DailyProfile(Immutable):
    """Expected demand through the day.

    A first axis of length 2 is weekday and weekend; the slots that follow cut the day equally.

    Attributes:
        departures: (2, slots, n) expected requests in each slot, by origin.
        destination_share: (2, slots, n, n) where they go. Rows sum to 1.
        duration_s: (n, n) mean length of a ride.
        duration_factor: (2, slots) how much longer rides take at that time of day.
        duration_spread: Equally likely ratios of one ride to its mean.
        fare: (slots, n, n) the mean fare of a ride, on any day, if rides have fares.
    """

    departures: Floats
    destination_share: Floats
    duration_s: Floats
    duration_factor: Floats
    duration_spread: Floats
    fare: Floats | None = None

    def __post_init__(self) -> None:
        n = amounts("departures", self.departures, 2, None, None).shape[2]
        shapes = {
            "departures": (2, None, n),
            "destination_share": (2, None, n, n),
            "duration_s": (n, n),
            "duration_factor": (2, None),
            "duration_spread": (None,),
        }
        for name, shape in shapes.items():
            values = amounts(name, getattr(self, name), *shape).astype(np.float32, order="C")
            if values.size == 0:
                raise InputError(f"{name} is empty.")
            object.__setattr__(self, name, values)
        if self.fare is not None:
            fare = amounts("fare", np.array(self.fare, ndmin=3), None, n, n, high=MAX_FARE)
            object.__setattr__(self, "fare", fare.astype(float))
        if not np.allclose(self.destination_share.sum(axis=3), 1, atol=1e-3):
            raise InputError("Every row of destination_share must sum to 1.")

    @classmethod
    def from_rates(
        cls, requests_per_hour: ArrayLike, duration_s: ArrayLike, *, fare: ArrayLike | None = None
    ) -> "DailyProfile":
        """The same every day: rates and fares (n, n) or (slots, n, n), and durations (n, n)."""
        durations = amounts("duration_s", duration_s, None, None, high=MAX_DRIVE_S)
        n = len(durations)
        rates = amounts("requests_per_hour", np.array(requests_per_hour, ndmin=3), None, n, n)
        total = rates.sum(axis=2, keepdims=True)
        share = np.divide(rates, total, out=np.full(rates.shape, 1 / n), where=total > 0)
        departures = total[..., 0] * 24 / len(rates)
        return cls(
            np.stack([departures] * 2),
            np.stack([share] * 2),
            durations,
            np.ones((2, 1)),
            np.ones(1),
            None if fare is None else np.asarray(fare),
        )

    @property
    def region_count(self) -> int:
        return int(self.departures.shape[2])

    def expected_departures(self, edges_s: Floats) -> Floats:
        """(intervals, n) expected requests between successive times, counted from the epoch."""
        slots = self.departures.shape[1]
        day = (edges_s // clock.DAY_S).astype(np.int64)
        position = (edges_s - day * clock.DAY_S) * slots / clock.DAY_S
        slot, kind = position.astype(np.int64), clock.day_type(edges_s)
        daily = self._cumulative[clock.day_type(np.arange(day[0], day[-1] + 1) * clock.DAY_S), -1]
        so_far = (
            (np.cumsum(daily, axis=0) - daily)[day - day[0]]
            + self._cumulative[kind, slot]
            + (position - slot)[:, None] * self.departures[kind, slot]
        )
        expected: Floats = np.maximum(np.diff(so_far, axis=0), 0)
        return expected

    def shares_at(self, time_s: Floats) -> Floats:
        """(times, n, n) destination shares."""
        slot = clock.slot_of_day(time_s, self.destination_share.shape[1])
        return self.destination_share[clock.day_type(time_s), slot]

    def duration_factor_at(self, time_s: Floats) -> Floats:
        slot = clock.slot_of_day(time_s, self.duration_factor.shape[1])
        return self.duration_factor[clock.day_type(time_s), slot]

    @cached_property
    def cumulative_share(self) -> Floats:
        return np.cumsum(self.destination_share, axis=3)

    @cached_property
    def share_guides(self) -> Ints:
        """(2, slots, n, cells) where to begin a search of each row of ``cumulative_share``."""
        from amod_gym.demand.draw import guide_tables

        shares = self.cumulative_share
        return guide_tables(shares.reshape(-1, self.region_count)).reshape(*shares.shape[:3], -1)

    @cached_property
    def _cumulative(self) -> Floats:
        return np.pad(np.cumsum(self.departures, axis=1, dtype=float), ((0, 0), (1, 0), (0, 0)))
