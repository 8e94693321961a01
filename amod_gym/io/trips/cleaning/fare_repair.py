"""Giving every kept trip a fare: its own if that is usable, or else that of like rides."""

import warnings
from collections import Counter
from collections.abc import Collection

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Bools, Floats, Ints
from amod_gym.checks import MAX_FARE
from amod_gym.errors import DataWarning
from amod_gym.fitting.fare_fit import FareFit
from amod_gym.io.trips.columns.fare_column import SIGNS
from amod_gym.io.trips.rows import Rows

_ABSURD_RATIO = 20
_MEDIAN_RIDES = 200_000
_LOCAL_SIGNS = {"US$": "USD", "R$": "BRL", "C$": "CAD", "A$": "AUD", "HK$": "HKD", "RMB": "CNY"}


def repaired_fares(
    rows: Rows,
    fare: Floats | None,
    time_s: Floats,
    ends: Ints,
    duration_s: Floats,
    count: Floats | None = None,
) -> tuple[Floats | None, dict[str, int]]:
    """The fares, or None if none is usable; and how many trips' were unusable, by reason.

    ``ends`` are (2, rows) regions, and ``count`` is how many trips each row stands for.
    """
    if fare is None:
        return None, {}
    usable = (fare > 0) & (fare <= MAX_FARE)
    if count is not None:
        usable &= count > 0
    if usable.any():
        usable &= fare <= _ABSURD_RATIO * _usual_fares(fare, duration_s, usable)
    bad = fare[~usable]
    trips = np.ones(len(bad)) if count is None else count[~usable]
    reasons = {
        "blank": np.isnan(bad),
        "not an amount": np.isinf(bad),
        "refund": np.isfinite(bad) & (bad < 0),
        "zero": bad == 0,
        "absurdly high": np.isfinite(bad) & (bad > 0),
    }
    unusable = dict(+Counter({why: int(trips[some].sum()) for why, some in reasons.items()}))
    if not usable.any():
        return None, unusable
    if _are_mixed(rows.currencies):
        _warn(
            f"The fares of {rows.name} are in several currencies "
            f"({', '.join(sorted(rows.currencies)):.100}), and are added up as if they were in "
            "one. Convert them."
        )
    if 2 * trips.sum() > (total := len(fare) if count is None else count.sum()):
        _warn(
            f"{trips.sum():,.0f} of {total:,.0f} trips of {rows.name} have no usable fare, so most "
            "fares are those of like rides. Check the column, or name it with --column fare=NAME."
        )
    return _filled(fare, usable, time_s, ends, duration_s) if len(bad) else fare, unusable


def _usual_fares(fare: Floats, duration_s: Floats, usable: Bools) -> Floats:
    """The median fare, and more in proportion for rides that are longer than the median."""
    some = np.flatnonzero(usable)[:: 1 + len(fare) // _MEDIAN_RIDES]
    median = np.quantile(fare[some], 0.5, method="lower")
    typical_s = max(float(np.median(duration_s[some])), 60)
    usual: Floats = median * np.maximum(duration_s / typical_s, 1)
    return usual


def _filled(fare: Floats, usable: Bools, time_s: Floats, ends: Ints, duration_s: Floats) -> Floats:
    """From rides of the same day and earlier ones, so that training days know no later fares.

    Days before the first usable fare can only take that day's.
    """
    n, fare = int(ends.max()) + 1, fare.copy()
    day = (time_s // clock.DAY_S).astype(np.int32)
    day = np.maximum(day - day[usable].min(), 0)
    fit, by_day = FareFit(n * n), np.argsort(day, kind="stable")
    for row in np.split(by_day, np.flatnonzero(np.diff(day[by_day])) + 1):
        pair, known = ends[0, row].astype(np.int64) * n + ends[1, row], usable[row]
        fit.add(pair[known], duration_s[row[known]], fare[row[known]])
        fare[row[~known]] = fit.fares(pair[~known], duration_s[row[~known]]).round(2)
    return fare


def _are_mixed(currencies: Collection[str]) -> bool:
    """Whether no one currency goes by all these signs and codes."""
    meant = [set(SIGNS.get(one, _LOCAL_SIGNS.get(one, one)).split()) for one in currencies]
    return len(meant) > 1 and not set.intersection(*meant)


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)
