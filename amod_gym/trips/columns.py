"""Reading a column as times, numbers or region ids. An empty cell becomes NaN or null.

A cell that holds something else stops the reading: it is more often a whole column in another
form than one bad row, and leaving out only the rows that fail would bias the rest.
"""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from amod_gym.arrays import Floats
from amod_gym.errors import InputError

_MISSING = ["na", "n/a", "nan", "null", "none", "#n/a"]
_ISO_TIME = (
    r"^(\d{4})[-/](\d\d?)[-/](\d\d?)[T ]+(\d\d?:\d\d)(:\d\d(?:\.\d+)?)? ?(?:Z|[+-]\d\d:?\d\d)?$"
)


def times_s(column: pl.Series, path: Path) -> Floats:
    """Seconds from 1970-01-01 00:00 on the clock as written; a time zone is dropped."""
    if column.dtype != pl.Datetime:
        text = _text(column)
        plain = text.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", strict=False, time_unit="us")
        if plain.null_count() > text.null_count() or (plain.dt.year() < 1000).any():
            tidy = text.str.replace(_ISO_TIME, "${1}-${2}-${3} ${4}${5}")
            tidy = tidy.str.replace(r"( \d\d?:\d\d)$", "${1}:00")
            plain = tidy.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", strict=False, time_unit="us")
        unread = plain.is_null() | (plain.dt.year() < 1000)
        _refuse(text, unread, path, "a date and time. Write it as 2016-01-21 18:00:00")
        column = plain
    time_s: Floats = column.dt.replace_time_zone(None).dt.epoch("us").to_numpy() / 1e6
    return time_s


def numbers(column: pl.Series, path: Path) -> Floats:
    if column.dtype == pl.Duration:
        return (column.dt.total_microseconds() / 1e6).to_numpy()
    if column.dtype.is_numeric():
        return column.cast(pl.Float64).to_numpy()
    text = _text(column)
    values = text.cast(pl.Float64, strict=False)
    _refuse(text, values.is_null(), path, "a number. Write it as 1234.5, with no unit")
    return values.to_numpy()


def region_ids(column: pl.Series) -> pl.Series:
    """Ids as text, with ``7``, ``7.0`` and ``007`` the same."""
    spellings = column.unique().drop_nulls()
    ids = spellings.cast(pl.String).str.strip_chars().str.replace(r"^0*(\d+)(?:\.0*)?$", "${1}")
    ids = ids.set(ids.is_in(["NaN", "nan", "NULL", "null", "N/A", "#N/A"]), None)
    return column.replace_strict(spellings, ids, default=None, return_dtype=pl.String)


def sorted_ids(ids: Iterable[str]) -> list[int | str]:
    """In numeric order where all are numbers, and as ints where all are whole."""
    ids = sorted(ids)
    try:
        ids.sort(key=float)
        if all(str(int(text)) == text for text in ids):
            return [int(text) for text in ids]
    except ValueError:
        pass
    return list(ids)


def _text(column: pl.Series) -> pl.Series:
    text = column.cast(pl.String)
    return text.set(text.str.to_lowercase().is_in(_MISSING).fill_null(False), None)


def _refuse(text: pl.Series, unread: pl.Series, path: Path, advice: str) -> None:
    rows = (unread & text.is_not_null()).arg_true()
    if len(rows):
        raise InputError(
            f"{path}, data row {rows[0] + 1}: {text.name} {text[rows[0]]!r:.60} is not {advice}. "
            f"{len(rows):,} of {len(text):,} rows are like this."
        )
