"""Citywide measurements such as the weather, as they were known at each moment."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from amod_gym import DataWarning, InputError
from amod_gym.arrays import Floats

if TYPE_CHECKING:
    import polars as pl

CovariateTable: TypeAlias = "str | os.PathLike[str] | pl.DataFrame | Mapping[str, Any]"

_STALE_S = 3 * 3_600.0
_CHANGE_S = 3_600.0
_MAX_CODES = 10


@dataclass(frozen=True, eq=False)
class Readings:
    """One column's values in order of time, without its empty cells."""

    time_s: Floats
    values: Floats

    def known_at(self, time_s: Floats) -> Floats:
        """The latest value at each time, or NaN if there is none or it is stale."""
        last = np.searchsorted(self.time_s, time_s, side="right")
        age_s = time_s - np.r_[-np.inf, self.time_s][last]
        return np.where(age_s <= _STALE_S, np.r_[np.nan, self.values][last], np.nan)


def read_covariates(table: CovariateTable) -> dict[str, Readings]:
    import polars as pl

    from amod_gym.io.tables import Table, read_all_columns

    if isinstance(table, str | os.PathLike):
        given = read_all_columns(Path(table), ["time"])
    else:
        try:
            given = Table(pl.DataFrame(table), "covariates")
        except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
            raise InputError(
                f"covariates is not a table ({error}). Give a path, or columns of equal length."
            ) from None
    given.require("time")
    names = [name for name in given.columns if name != "time"]
    if not names:
        raise InputError(f"{given.source} has only a time column. Add columns of numbers.")
    time_s = given.times_s("time")
    if untimed := int(np.isnan(time_s).sum()):
        message = f"{given.source}: left out {untimed:,} rows with no time."
        warnings.warn(message, DataWarning, stacklevel=2)
    order = np.argsort(time_s, kind="stable")[: len(time_s) - untimed]
    readings = {}
    for name in names:
        values = given.numbers(name)[order]
        known = np.isfinite(values)
        readings[name] = Readings(time_s[order][known], values[known])
    return readings


class Covariates:
    """Turns readings into features, centred and scaled on the training moments alone.

    A column gives its value and its change in the last hour. One with a few whole values is
    taken for a code, and gives an indicator of each. What is unknown counts as average.
    """

    def __init__(self, readings: Mapping[str, Readings], training_s: Floats) -> None:
        self._columns: list[tuple[Readings, Floats | None, Floats, Floats]] = []
        for name, column in readings.items():
            values = column.known_at(training_s)
            values = values[~np.isnan(values)]
            distinct = np.unique(values)
            if len(distinct) < 2:
                warnings.warn(
                    f"The covariate {name!r} is unknown or constant on the training days, so it "
                    "is not used. Give readings that cover them.",
                    DataWarning,
                    stacklevel=3,
                )
                continue
            if len(distinct) <= _MAX_CODES and (distinct % 1 == 0).all():
                centre = (values[:, None] == distinct).mean(axis=0)
                self._columns.append((column, distinct, centre, np.full(1, 0.5)))
            else:
                self._columns.append((column, None, values.mean()[None], values.std()[None]))

    def features(self, time_s: Floats) -> Floats:
        """(times, features), from no reading later than its time."""
        features = [np.zeros((len(time_s), 0))]
        for column, codes, centre, scale in self._columns:
            values = np.stack([column.known_at(time_s), column.known_at(time_s - _CHANGE_S)])
            values = values[..., None]
            if codes is not None:
                values = np.where(np.isin(values, codes), values == codes, np.nan)
            now, before = np.clip((values - centre) / scale, -4, 4)
            features += [now, now - before]
        return np.nan_to_num(np.concatenate(features, axis=1))
