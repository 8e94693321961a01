"""Reading a table of requests counted by time and origin."""

import math
import warnings
from pathlib import Path

import numpy as np

from amod_gym import DataWarning, InputError, clock
from amod_gym.checks import MAX_REGIONS, amounts, whole_number
from amod_gym.io.tables import peek_header, read_all_columns, sorted_ids, squash
from benchmarks.tools.forecasting.record import Record

_TIMES = ("time", "bin_start")


def is_count_table(path: Path) -> bool:
    """Whether the header names a time and an origin, and a count or else no destination."""
    names = set(map(squash, peek_header(path, ["origin", "destination", "count", *_TIMES])))
    counted = "count" in names or "destination" not in names
    return "origin" in names and not names.isdisjoint(map(squash, _TIMES)) and counted


def read_counts(path: Path, period_s: int, columns: list[str]) -> tuple[Record, list[str]]:
    """The record, and the columns summed: ``columns``, or ``count``, or else all the others.

    The period grows to hold whole bins. A bin with no row had no request.
    """
    table = read_all_columns(path, ["origin", *_TIMES])
    time = next(name for name in _TIMES if name in table.columns)
    others = [name for name in table.columns if name not in ("origin", "destination", *_TIMES)]
    columns = [name.lower() for name in columns] or (["count"] if "count" in others else others)
    if not columns or not set(columns) <= set(others):
        raise InputError(
            f"{path} has no column of counts {', '.join(sorted(set(columns) - set(others)))}. "
            f"Beside time and origin it has: {', '.join(others) or 'nothing'}."
        )
    time_s, ids = table.times_s(time), table.ids("origin")
    counts = np.stack([table.numbers(name) for name in dict.fromkeys(columns)])
    whole = ~np.isnan(time_s + counts.sum(axis=0)) & ids.is_not_null().to_numpy()
    if not whole.any():
        raise InputError(f"Every row of {path} has an empty cell. Fill them in.")
    if not whole.all():
        message = f"{path}: left out {(~whole).sum():,} rows with an empty cell."
        warnings.warn(message, DataWarning, stacklevel=2)
    counts = amounts(f"The counts in {path}", counts[:, whole], None, None, high=1_000_000)
    if (counts % 1).any():
        raise InputError(f"The counts in {path} must be whole. Name their columns with --counts.")

    ids = ids.filter(whole)
    regions = [str(region) for region in sorted_ids(ids.unique())]
    n = whole_number(f"The number of origins in {path}", len(regions), 1, MAX_REGIONS)
    origin = ids.replace_strict(regions, list(range(n))).to_numpy()
    day, second = np.divmod(time_s[whole].astype(np.int64), clock.DAY_S)
    period_s = math.lcm(period_s, int(np.gcd.reduce(second, initial=clock.DAY_S)))
    if period_s > clock.HOUR_S:
        raise InputError(f"The bins of {path} are too long. Count by the hour or finer.")
    day_numbers, day = np.unique(day, return_inverse=True)
    departures = np.zeros((len(day_numbers), clock.DAY_S // period_s, n), np.int64)
    np.add.at(departures, (day, second // period_s, origin), counts.sum(axis=0).astype(np.int64))
    days = tuple(map(clock.to_date, day_numbers))
    return Record(days, period_s, departures, np.zeros_like(departures)), columns
