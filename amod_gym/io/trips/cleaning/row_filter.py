"""Leaving rows out, each counted under the first reason that applies."""

import warnings

import numpy as np
import polars as pl

from amod_gym import clock
from amod_gym.arrays import Bools, Floats
from amod_gym.checks import MAX_DAYS, MAX_RIDE_S, whole_number
from amod_gym.errors import DataWarning, InputError
from amod_gym.io.tables import OVERFULL

_OUTLIER_GAP_DAYS = 365
_OUTLIER_SHARE = 0.1


class RowFilter:
    """``kept`` marks the rows that remain of ``frame``, and ``skipped`` counts the others."""

    def __init__(self, frame: pl.DataFrame, name: str, *, needs_durations: bool = True) -> None:
        self.kept: Bools = np.ones(len(frame), bool)
        self.skipped: dict[str, int] = {}
        self._name, self._bad = name, 0
        self.drop(OVERFULL, frame[OVERFULL])
        if "cancelled" in frame:
            self.drop("cancelled", frame["cancelled"], bad=False)
        self.drop("no request time", np.isnan(frame["time_s"].to_numpy()), bad=False)
        if "unanswered" in frame:
            self.drop("no driver answered", frame["unanswered"], bad=False)
        if "duration_s" in frame:
            duration_s = frame["duration_s"].to_numpy()
            self.drop("no duration", np.isnan(duration_s) & needs_durations, bad=False)
            self.drop("negative duration", duration_s < 0)
            self.drop(f"duration over {MAX_RIDE_S // clock.HOUR_S} hours", duration_s > MAX_RIDE_S)
        if "count" in frame:
            count = frame["count"].to_numpy()
            is_whole = np.isfinite(count) & (count >= 0) & (count == np.round(count))
            self.drop("count is not a whole number from 0", ~is_whole)
        self._drop_outlying_dates(frame["time_s"].to_numpy())

    def drop(self, reason: str, rows: Bools | pl.Series, *, bad: bool = True) -> None:
        """``bad`` rows suggest a misread column. Others are blank or unwanted, and may be most.

        A null in ``rows`` keeps its row.
        """
        if isinstance(rows, pl.Series):
            rows = rows.fill_null(False).to_numpy()
        if count := int((self.kept & rows).sum()):
            self.skipped[reason] = self.skipped.get(reason, 0) + count
            self._bad += bad * count
            self.kept &= ~rows

    def check(self) -> None:
        if 2 * self._bad > len(self.kept):
            raise InputError(
                f"Most rows of {self._name} are unusable ({self._reasons()}). Check its columns."
            )
        if not self.kept.any():
            raise InputError(
                f"No row of {self._name} is left ({self._reasons()}). Give a file with some "
                "completed trips between known regions."
            )

    def report(self) -> None:
        self.check()
        if self.skipped:
            most = 2 * self.kept.sum() < len(self.kept)
            warnings.warn(
                f"Left out {sum(self.skipped.values()):,} of {len(self.kept):,} rows of "
                f"{self._name} ({self._reasons()})."
                + (" That is most of them: the city's demand is only the rest." if most else ""),
                DataWarning,
                stacklevel=4,
            )

    def _reasons(self) -> str:
        return "; ".join(f"{reason}: {count:,}" for reason, count in self.skipped.items())

    def _drop_outlying_dates(self, time_s: Floats) -> None:
        """Outliers are a few rows that a year or more parts from any other."""
        day = (pl.Series("day", time_s).filter(pl.Series(self.kept)) // clock.DAY_S).cast(pl.Int32)
        days, rows = day.value_counts().sort("day").to_numpy().astype(np.int64).T
        if not len(days):
            return
        group = np.r_[0, np.cumsum(np.diff(days) > _OUTLIER_GAP_DAYS)]
        size = np.bincount(group, rows)
        is_outlier = ((size <= _OUTLIER_SHARE * size.max()) | ((size == 1) & (size.max() > 2)))[
            group
        ]
        if is_outlier.any():
            outliers = np.zeros_like(self.kept)
            outliers[self.kept] = np.isin(day.to_numpy(), days[is_outlier])
            self.drop("date a year or more from the rest", outliers)
        whole_number(f"The number of days in {self._name}", int((~is_outlier).sum()), 0, MAX_DAYS)
