"""The simulator's settings."""

import math
from dataclasses import dataclass, replace

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.checks import number, whole_number
from amod_gym.clock import DAY_S, HOUR_S
from amod_gym.errors import InputError


@dataclass(frozen=True)
class Settings:
    """How time moves, how long customers stay, and what empty driving and losing one cost."""

    tick_s: int = 6
    period_s: int = 300
    empty_weight: float = 0.05
    patience_s: float | None = None
    lost_cost_s: float | None = None

    def __post_init__(self) -> None:
        for name in ("tick_s", "period_s"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), 1, DAY_S))
        object.__setattr__(self, "empty_weight", number("empty_weight", self.empty_weight))
        if self.patience_s is not None:
            object.__setattr__(self, "patience_s", number("patience_s", self.patience_s, 0, DAY_S))
        elif self.lost_cost_s is not None:
            raise InputError("lost_cost_s has no effect unless customers leave. Give patience_s.")
        if self.period_s % self.tick_s:
            raise InputError(
                f"period_s ({self.period_s}) must be a multiple of tick_s ({self.tick_s})."
            )

    @property
    def ticks_per_period(self) -> int:
        return self.period_s // self.tick_s

    def drive_ticks(self, drive_s: Floats) -> Ints:
        ticks: Ints = np.maximum(1, np.ceil(drive_s / self.tick_s).astype(np.int32))
        return ticks

    def with_lost_cost(self, longest_drive_s: float) -> "Settings":
        """Settle ``lost_cost_s``, which must outweigh what could be saved by letting one go.

        That is a vehicle's drive to the customer and back: its cost, and its time, during which
        it might have ended another's wait.
        """
        if self.patience_s is None:
            return self
        least_s = math.ceil(2 * (1 + self.empty_weight) * (longest_drive_s + self.tick_s))
        if self.lost_cost_s is None:
            return replace(self, lost_cost_s=float(least_s + HOUR_S))
        if number("lost_cost_s", self.lost_cost_s) < least_s:
            raise InputError(
                f"At lost_cost_s={self.lost_cost_s}, losing a customer could pay. In this city it "
                f"must be at least {least_s:,}."
            )
        return replace(self, lost_cost_s=float(self.lost_cost_s))

    def cost_s(self, waited_s: float, empty_s: float, lost: int = 0) -> float:
        return waited_s + self.empty_weight * empty_s + (self.lost_cost_s or 0) * lost
