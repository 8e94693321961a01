"""Times with no date: seconds from midnight or from a run's start, and bare times of day."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from amod_gym import clock
from amod_gym.arrays import Floats
from amod_gym.errors import DataWarning, InputError
from amod_gym.io.tables import Table, cells
from amod_gym.io.trips.columns.fields import TIMES
from amod_gym.io.trips.columns.words import UNITS_S, read_name

# A Monday far from any holiday or clock change.
FIRST_DAY = date(2001, 2, 5)
_LONGEST_RUN_S = 1e7  # Above this are dates such as 20240514, and epoch times.
_SERIAL_DAYS = (32_500, 55_000)  # 1989 to 2050
_SAMPLE = 10_000


class TimeReader:
    """Reads one sheet's times. Its first batch settles what numbers mean for all the others."""

    def __init__(self, column_names: Mapping[str, str]) -> None:
        self._names = column_names
        self._settled = False
        self._unit_s: float | None = None
        self._undated = False

    def read(self, batch: Table) -> dict[str, tuple[Floats, Floats | None]]:
        """Each time field, as ``Table.zoned_times_s`` gives it."""
        fields = [field for field in TIMES if field in batch]
        first = next((f for f in fields if batch.frame[f].null_count() < len(batch)), None)
        if first and not self._settled:
            self._settle(batch, first)
        if self._undated:
            batch = replace(batch, frame=batch.frame.with_columns(date=pl.lit(str(FIRST_DAY))))
        if self._unit_s is None:
            return {field: batch.zoned_times_s(field, "date") for field in fields}
        at_midnight = replace(batch, frame=batch.frame.with_columns(midnight=pl.lit("0:00")))
        day_s = at_midnight.zoned_times_s("midnight", "date")[0]
        times: dict[str, tuple[Floats, Floats | None]] = {}
        for field in fields:
            since_s = batch.numbers(field) * self._unit_s
            is_time = (since_s >= 0) & (since_s < 10 * _LONGEST_RUN_S)
            times[field] = np.where(is_time, day_s + since_s, np.nan), None
        return times

    def _settle(self, batch: Table, field: str) -> None:
        self._unit_s = self._unit_of(batch, field)
        self._undated = "date" not in batch and bool(self._unit_s or batch.is_time_of_day(field))
        self._settled = True
        if self._undated:
            unit = next((unit for unit, s in UNITS_S.items() if s == self._unit_s), "times of day")
            warnings.warn(
                f"{self._names[field]} has no dates, so it was read as {unit} from the start of "
                f"Monday {FIRST_DAY}. For the true day, add a column called date.",
                DataWarning,
                stacklevel=2,
            )

    def _unit_of(self, batch: Table, field: str) -> float | None:
        """The seconds in one unit, if the column counts from a midnight."""
        column, name = batch.frame[field], read_name(self._names[field])
        if column.dtype == pl.Duration:
            return 1
        if column.dtype.is_temporal():
            return None
        some = cells.as_text(column.drop_nulls().head(200)).drop_nulls()
        if 2 * some.str.contains(r"^\d[\d.,\s'\u2019]*$").sum() <= len(some):
            return None
        if some.str.contains(r"^\d{8}|^\d+(\D\d{3}){3}|\..*\.").sum() > len(some) / 2:
            return None
        few = replace(batch, frame=batch.frame.gather_every(1 + len(batch) // _SAMPLE))
        few = replace(few, spared=len(few))
        all_values = few.numbers(field)
        values = all_values[np.isfinite(all_values)]
        if not len(values) or np.median(values) >= _LONGEST_RUN_S:
            return None
        if name.unit_s:
            return name.unit_s
        ride = np.nan
        if field != "dropoff_time" and "dropoff_time" in batch:
            rides = few.numbers("dropoff_time") - all_values
            ride = float(np.median(rides[rides > 0])) if (rides > 0).any() else np.nan
        if _are_serial_days(values, ride) or name.words[-1:] in (("date",), ("day",)):
            return None
        # A day has 24 hours or 96 quarters, and rides of under a minute are no rides.
        if values.max() <= 100 or ride < 60 or _are_clock_digits(values):
            raise InputError(
                f"{batch.source}: {self._names[field]} holds numbers such as {values[-1]:g}, "
                "which may not be seconds. Write them as 08:30:00, or end the column's name with "
                "its unit: _s, _min or _hours."
            )
        return 1


def _are_serial_days(values: Floats, ride: float) -> bool:
    """45358.5 is noon on 7 March 2024 to a spreadsheet, and 12:35:58 to a simulator."""
    low, middle, high = np.quantile(values, (0.1, 0.5, 0.9))
    if not _SERIAL_DAYS[0] < middle < _SERIAL_DAYS[1]:
        return False
    if not np.isnan(ride):
        return ride < 1
    if high - low < 60:
        return True

    def are_whole(scaled: Floats, within: float) -> bool:
        return bool((np.abs(scaled - np.round(scaled)) < within).mean() > 0.9)

    if are_whole(values * 1_000, 1e-4):
        return False  # As days, these would be times to the nearest 86 s.
    if are_whole(values * clock.DAY_S, 0.01):
        return True
    return bool(high - low < 1_000 and 2 * len(np.unique(values // 1)) < len(values))


def _are_clock_digits(values: Floats) -> bool:
    """830 for 08:30, or 83015: unlike counts of seconds, they never end in 60 to 99."""
    ends = np.unique(values % 100)
    return bool(len(ends) >= 15 and ends.max() < 60 and np.ptp(values) > 100)
