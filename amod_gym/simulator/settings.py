"""The simulator's settings."""

from dataclasses import dataclass

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.checks import number, whole_number
from amod_gym.clock import DAY_S
from amod_gym.errors import InputError


@dataclass(frozen=True)
class Settings:
    """How time moves and what empty driving costs."""

    tick_s: int = 6
    period_s: int = 300
    empty_weight: float = 0.05

    def __post_init__(self) -> None:
        for name in ("tick_s", "period_s"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), 1, DAY_S))
        object.__setattr__(self, "empty_weight", number("empty_weight", self.empty_weight))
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

    def cost_s(self, waited_s: float, empty_s: float) -> float:
        return waited_s + self.empty_weight * empty_s
