"""Choosing between a column of durations and the drop-off time."""

import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from amod_gym.arrays import Floats
from amod_gym.checks import MAX_RIDE_S
from amod_gym.clock import HOUR_S
from amod_gym.errors import DataWarning, InputError
from amod_gym.io.tables import OVERFULL, Sheet, Table
from amod_gym.io.trips.columns.fields import DURATIONS, TIMES
from amod_gym.io.trips.columns.words import read_name

_STEPS_S = (3_600, 1_800, 900, 600, 300, 60)


def with_one_source(
    sheet: Sheet,
    indexes: Mapping[str, int],
    chosen: Collection[str],
    typed: Callable[[Table], pl.DataFrame],
) -> dict[str, int]:
    """``indexes`` with only the soundest source of durations, judged on the first rows."""
    sources = sorted((f for f in DURATIONS if f in indexes), key=lambda field: field not in chosen)
    others = {field: at for field, at in indexes.items() if field not in sources}
    if not sources:
        return others
    best, stated = sources[0], next((f for f in sources if f != "dropoff_time"), None)
    if best in chosen or "dropoff_time" not in sources or stated in (None, "price"):
        return others | {best: indexes[best]}

    def trial(columns: Mapping[str, int]) -> pl.DataFrame | None:
        frame = pl.DataFrame({field: sheet.sample(at) for field, at in columns.items()})
        # Either order of day and month gives most rides their length.
        for order in (sheet.notation.date_order, "dmy"):
            notation = replace(sheet.notation, date_order=order)
            table = Table(frame.with_columns(pl.lit(False).alias(OVERFULL)), "", notation)
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                try:
                    return typed(replace(table, spared=len(frame)))
                except InputError:
                    continue
        return None

    assert stated is not None
    field = "duration_s" if stated == "duration" else stated
    by_column = trial({field: indexes[stated]})
    by_times = trial({f: at for f, at in indexes.items() if f in (*TIMES, "date")})
    if by_column is None or by_times is None or by_times.is_empty():
        return others | {best: indexes[best]}
    stated_s, elapsed_s = by_column["duration_s"].to_numpy(), by_times["duration_s"].to_numpy()
    start_s = by_times["time_s"].drop_nans().to_numpy()
    step_s = next((step for step in _STEPS_S if not (start_s % step).any()), 1)
    step_s = step_s if not np.nan_to_num(elapsed_s % step_s).any() else 1
    name, end = (sheet.header[indexes[f]] for f in (stated, "dropoff_time"))
    column, times = {field: indexes[stated]}, {"dropoff_time": indexes["dropoff_time"]}

    if _agree(stated_s, elapsed_s, step_s):
        has_gaps = np.isnan(stated_s).sum() > np.isnan(elapsed_s).sum()
        return others | (times if has_gaps and step_s <= 60 else column)
    if stated == "duration" and _agree(stated_s * 60, elapsed_s, step_s):
        return others | ({"duration_min": indexes[stated]} if step_s > 60 else times)
    if np.isnan(stated_s).all() or np.isnan(elapsed_s).all():
        return others | (times if np.isnan(stated_s).all() else column)
    is_a_ride = bool({"duration", "ride"} & read_name(name).meanings)
    if _share_of_rides(elapsed_s) < _share_of_rides(stated_s) / 2:
        used, why = {stated: indexes[stated]}, f"{name} was used, as {end} gives few possible rides"
    elif is_a_ride and _is_part_of(stated_s, elapsed_s):
        used, why = column, f"{name} was used, as the time to {end} seems to include a wait"
    else:
        used, why = times, f"{end} was used"
    other = f"{field}={name}" if used is times else f"dropoff_time={end}"
    warnings.warn(
        f"In {sheet.name}, {name} and {end} disagree: the first rides' median is "
        f"{np.nanmedian(stated_s):,.0f} s by one and {np.nanmedian(elapsed_s):,.0f} s by the "
        f'other. {why}. To use the other, give --column "{other}".',
        DataWarning,
        stacklevel=2,
    )
    return others | used


def _share_of_rides(duration_s: Floats) -> float:
    return float(((duration_s > 0) & (duration_s <= MAX_RIDE_S)).mean())


def _both(stated_s: Floats, elapsed_s: Floats) -> tuple[Floats, Floats]:
    known = np.isfinite(stated_s) & np.isfinite(elapsed_s)
    return stated_s[known], elapsed_s[known]


def _agree(stated_s: Floats, elapsed_s: Floats, step_s: int) -> bool:
    """Within a minute, or the step to which the times are rounded."""
    stated_s, elapsed_s = _both(stated_s, elapsed_s)
    gap_s = stated_s - elapsed_s
    if step_s <= 60:
        # A ride over a clock change is an hour out by the clock.
        gap_s = np.where(np.abs(np.abs(gap_s) - HOUR_S) <= 60, 0, gap_s)
    if not len(gap_s) or (np.abs(gap_s) <= max(step_s, 60)).mean() < 0.75:
        return False
    # Rounding leaves the mean as it was, give or take its standard error.
    gap_s = np.clip(gap_s, -step_s - 60, step_s + 60)
    return bool(abs(gap_s.mean()) <= 60 + 2 * step_s / np.sqrt(len(gap_s)))


def _is_part_of(stated_s: Floats, elapsed_s: Floats) -> bool:
    """Never longer, not far shorter, and rising and falling with it."""
    stated_s, elapsed_s = _both(stated_s, elapsed_s)
    if not len(stated_s) or (stated_s <= elapsed_s + 60).mean() < 0.95:
        return False
    together = pl.select(pl.corr(pl.lit(stated_s), pl.lit(elapsed_s), method="spearman")).item()
    return bool(together > 0.5 and 3 * np.median(stated_s) > np.median(elapsed_s))
