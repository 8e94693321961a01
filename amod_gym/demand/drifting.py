"""Over-dispersed demand: Poisson around a level that wanders."""

from dataclasses import dataclass, fields

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats
from amod_gym.checks import amounts, number
from amod_gym.demand.poisson import PoissonDemand
from amod_gym.demand.profile import DailyProfile


@dataclass(frozen=True)
class Drift:
    """How the logarithm of the level varies. Its three parts are independent and Gaussian.

    Attributes:
        day_sd: Standard deviation of a citywide part that holds for a calendar day.
        hour_sd: Standard deviation of a citywide part that wanders within the day.
        hour_memory_s: The time in which that part's correlation falls to 1/e.
        region_sd: The same of each region's own wandering part: one value, or one per region.
        region_memory_s: The time in which that part's correlation falls to 1/e.
        weekend_factor: Multiplies the three standard deviations on Saturdays and Sundays.
    """

    day_sd: float = 0.05
    hour_sd: float = 0.05
    hour_memory_s: float = 7200.0
    region_sd: float | tuple[float, ...] = 0.1
    region_memory_s: float = 7200.0
    weekend_factor: float = 1.0

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if name == "region_sd" and np.ndim(value):
                value = tuple(amounts(name, value, None, high=3).tolist())
            elif name.endswith("_memory_s"):
                value = number(name, value, 1)
            else:
                value = number(name, value, 0, 3)
            # Plain floats, which a scenario file can hold.
            object.__setattr__(self, name, value)


class DriftingDemand(PoissonDemand):
    """Poisson demand times a log-normal level of mean 1 that drifts by day, hour and region."""

    def __init__(
        self, profile: DailyProfile, drift: Drift | None = None, *, scale: float = 1.0
    ) -> None:
        super().__init__(profile, scale=scale)
        self.drift = drift or Drift()
        if np.ndim(self.drift.region_sd):
            amounts("region_sd", self.drift.region_sd, profile.region_count)

    def _level(self, time_s: Floats, rng: np.random.Generator) -> Floats:
        drift = self.drift
        day = (time_s // clock.DAY_S - time_s[0] // clock.DAY_S).astype(np.int64)
        region_sd = np.asarray(drift.region_sd)
        log_level = (
            drift.day_sd * rng.standard_normal(day[-1] + 1)[day, None]
            + drift.hour_sd * wander(time_s, drift.hour_memory_s, 1, rng)
            + region_sd * wander(time_s, drift.region_memory_s, self.profile.region_count, rng)
        )
        variance = drift.day_sd**2 + drift.hour_sd**2 + region_sd**2
        size = np.where(clock.day_type(time_s), drift.weekend_factor, 1.0)[:, None]
        level: Floats = np.exp(size * log_level - size**2 * variance / 2)
        return level


def wander(time_s: Floats, memory_s: float, paths: int, rng: np.random.Generator) -> Floats:
    """(times, paths) stationary Ornstein-Uhlenbeck paths of unit variance."""
    from amod_gym.demand.draw import carry_forward

    values = rng.standard_normal((len(time_s), paths))
    kept = np.exp(-np.diff(time_s) / memory_s)
    values[1:] *= np.sqrt(1 - kept**2)[:, None]
    carry_forward(values, kept)
    return values
