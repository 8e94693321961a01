"""Means with confidence intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Estimate:
    """``margin`` is half of Student's 95% interval; None for a single value."""

    mean: float
    margin: float | None
    values: tuple[float, ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def of(cls, values: Sequence[float]) -> "Estimate":
        if len(values) < 2:
            return cls(float(values[0]), None, tuple(values))
        from scipy.special import stdtrit

        error = np.std(values, ddof=1) / np.sqrt(len(values))
        margin = float(stdtrit(len(values) - 1, 0.975) * error)
        return cls(float(np.mean(values)), margin, tuple(values))

    def __format__(self, form: str) -> str:
        margin = "" if self.margin is None else f" ± {self.margin:{form.lstrip('+')}}"
        return f"{self.mean:{form}}{margin}"
