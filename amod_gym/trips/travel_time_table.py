"""Reading a table of travel times."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from amod_gym.arrays import Floats, Ints
from amod_gym.checks import MAX_DRIVE_S
from amod_gym.errors import InputError
from amod_gym.fitting.travel_times import complete
from amod_gym.tables import Notation, Table, read_table
from amod_gym.trips.layouts import TRAVEL_TIME_NAMES
from amod_gym.trips.regions import Regions, distinct_ids, regions_of


@dataclass(frozen=True)
class TravelTimes:
    """``known_s`` is (1, n, n), or (24, n, n) by hour, with NaN for what is not listed."""

    regions: Regions
    known_s: Floats

    def within(self, regions: Regions, positions: Floats | None) -> tuple[Floats, Floats | None]:
        """All-day and hourly times between ``regions``. The diagonal is NaN unless it is listed.

        An hour that is not listed takes the pair's mean. Paths may pass through other regions.
        """
        n = len(regions.ids)
        index = regions.indices(pl.Series([str(region) for region in self.regions.ids]))
        inside = np.flatnonzero(index >= 0)
        if not len(inside):
            raise InputError("The travel times name none of the regions. Use the same ids in both.")
        source, target = np.ix_(inside, inside), np.ix_(index[inside], index[inside])
        listed = (~np.isnan(self.known_s)).sum(axis=0)
        mean_s = np.nansum(self.known_s, axis=0) / np.where(listed, listed, np.nan)
        all_day_s = np.full((n, n), np.nan)
        all_day_s[target] = complete(mean_s)[source]
        all_day_s = complete(all_day_s, positions)
        np.fill_diagonal(all_day_s, np.nan)
        all_day_s[index[inside], index[inside]] = mean_s[inside, inside]
        if len(self.known_s) == 1:
            return all_day_s, None
        hourly_s = np.full((24, n, n), np.nan)
        for hour in range(24):
            hourly_s[hour][target] = self.known_s[hour][source]
        return all_day_s, np.where(np.isnan(hourly_s), all_day_s, hourly_s)


def read_travel_times(path: Path, notation: Notation) -> TravelTimes:
    table = read_table(path, TRAVEL_TIME_NAMES, notation)
    missing = [name for name in ("origin", "destination") if name not in table]
    missing += ["seconds"] * (not any(name.startswith("duration") for name in table.columns))
    if missing:
        raise InputError(
            f"{path} has no column {', '.join(missing)}. It needs origin, destination, and seconds "
            f"or minutes. Its columns are: {', '.join(table.header):.400}."
        )
    ends = [table.ids(name) for name in ("origin", "destination")]
    seconds = table.durations_s()
    usable = np.isnan(seconds) | ((seconds >= 0) & (seconds <= MAX_DRIVE_S))
    usable &= (ends[0].is_not_null() & ends[1].is_not_null()).to_numpy()
    if not usable.all() or np.isnan(seconds).all():
        raise InputError(
            f"{path}, data row {np.argmin(usable) + 1}: every row needs an origin, a destination "
            f"and seconds from 0 to {MAX_DRIVE_S:,}. Correct the row or remove it."
        )
    regions = regions_of(distinct_ids(ends), path)
    n, rows = len(regions.ids), np.flatnonzero(~np.isnan(seconds))
    hour = _hours(table.frame["hour"], path) if "hour" in table else np.zeros(len(table), int)
    cell = tuple(part[rows] for part in (hour, *map(regions.indices, ends)))
    known_s = np.full((24 if "hour" in table else 1, n, n), np.nan)
    known_s[cell] = seconds[rows]
    if (clash := known_s[cell] != seconds[rows]).any():
        row = int(rows[np.argmax(clash)])
        raise InputError(
            f"{path} gives two times from {ends[0][row]} to {ends[1][row]}. Keep one of them."
        )
    return TravelTimes(regions, known_s)


def _hours(column: pl.Series, path: Path) -> Ints:
    text = column.cast(pl.String).str.replace(r"^(?:1899\S+ )?(\d\d?)(:00)+$", "${1}")
    hour = Table(text.to_frame(), path).numbers("hour", grouped=False)
    if not (usable := np.isin(hour, range(24))).all():
        raise InputError(
            f"{path}, data row {np.argmin(usable) + 1}: hour must be a whole number from 0 to 23."
        )
    return hour.astype(np.int64)
