"""The training days as one series of counts beside what the profile expected."""

from dataclasses import dataclass

import numpy as np

from amod_gym import History, InputError, clock
from amod_gym.arrays import Floats, Ints
from amod_gym.fitting.calibration import day_types, fit_departures, usual_days
from amod_gym.observation import RECENT_PERIODS

MIN_DAYS = 3


def usable_days(history: History) -> int:
    return int(usual_days(history.days, history.departures).sum())


@dataclass(frozen=True, eq=False)
class TrainingSeries:
    """Rows are periods. Those in a gap between days hold zeros, so they tell and teach nothing.

    Attributes:
        seen: (rows, n) requests.
        expected: (rows, n) the profile fitted without that row's day, as it will be in use.
        time_s: When each row starts.
        rows: The rows that are not in a gap.
    """

    seen: Floats
    expected: Floats
    time_s: Floats
    rows: Ints

    @classmethod
    def of(cls, history: History, forecaster: str, periods_ahead: int) -> "TrainingSeries":
        """``forecaster`` is the name to blame if the history cannot serve."""
        if (count := usable_days(history)) < MIN_DAYS:
            raise InputError(
                f"The history is too short for the {forecaster} forecaster: it needs {MIN_DAYS} "
                f"training days and has {count}. Use forecaster='profile' "
                "(--forecaster profile)."
            )
        if clock.DAY_S % history.period_s:
            raise InputError(
                f"The {forecaster} forecaster needs a period that divides the day, not "
                f"{history.period_s} s. Use forecaster='profile' (--forecaster profile)."
            )
        return cls.unchecked(history, periods_ahead)

    @classmethod
    def unchecked(cls, history: History, periods_ahead: int) -> "TrainingSeries":
        """A period that does not divide the day leaves each day's last row short."""
        days, counts = history.days, history.departures
        slots, n = counts.shape[1:]
        kept = np.flatnonzero(usual_days(days, counts))
        numbers = clock.day_numbers(days)[kept]
        gap = max(RECENT_PERIODS, periods_ahead)
        first_rows = np.arange(len(kept)) * slots
        first_rows += gap * np.cumsum(np.diff(numbers, prepend=numbers[0] - 2) > 1)
        seen, expected = np.zeros((2, first_rows[-1] + slots + gap, n), np.float32)
        time_s = np.zeros(len(seen))
        for day, number, first in zip(kept, numbers, first_rows, strict=True):
            others = kept[kept != day]
            profile = fit_departures([days[other] for other in others], counts[others])
            rows = slice(first, first + slots)
            seen[rows], expected[rows] = counts[day], profile[day_types(days)[day]]
            time_s[rows] = number * clock.DAY_S + np.arange(slots) * history.period_s
        return cls(seen, expected, time_s, (first_rows[:, None] + np.arange(slots)).ravel())
