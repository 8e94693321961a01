"""Reading a table of travel times."""

from pathlib import Path

import numpy as np
import polars as pl

from amod_gym.arrays import Floats, Ints
from amod_gym.checks import MAX_DRIVE_S, MAX_REGIONS, whole_number
from amod_gym.errors import InputError
from amod_gym.trips import columns
from amod_gym.trips.table import read_table, require_columns

_COLUMNS = ("origin", "destination", "seconds")


def read_travel_times(path: Path) -> tuple[list[int | str], Floats]:
    """The region ids in order, and (n, n) seconds with NaN for pairs that are not listed."""
    table = read_table(path, _COLUMNS)
    require_columns(table, path, _COLUMNS)
    ends = [columns.region_ids(table[name]) for name in _COLUMNS[:2]]
    seconds = columns.numbers(table["seconds"], path)
    usable = (seconds >= 0) & (seconds <= MAX_DRIVE_S)
    usable &= (ends[0].is_not_null() & ends[1].is_not_null()).to_numpy()
    if not usable.all():
        raise InputError(
            f"{path}, data row {np.argmin(usable) + 1}: every row needs an origin, a destination "
            f"and seconds from 0 to {MAX_DRIVE_S:,}. Correct the row or remove it."
        )
    regions = regions_of(ends, path)
    origin, destination = (indices(end, regions) for end in ends)
    times_s = np.full((len(regions), len(regions)), np.nan)
    times_s[origin, destination] = seconds
    if (clash := times_s[origin, destination] != seconds).any():
        row = int(np.argmax(clash))
        raise InputError(
            f"{path} gives two times from {ends[0][row]} to {ends[1][row]}. Keep one of them."
        )
    return regions, times_s


def regions_of(ends: list[pl.Series], path: Path) -> list[int | str]:
    ids = pl.concat([end.unique() for end in ends]).unique()
    whole_number(f"The number of regions in {path}", len(ids), 1, MAX_REGIONS)
    return columns.sorted_ids(ids)


def indices(ids: pl.Series, regions: list[int | str]) -> Ints:
    return ids.cast(pl.Enum([str(region) for region in regions])).to_physical().to_numpy()
