"""Rides that span a change to or from summer time."""

import warnings
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from amod_gym import clock
from amod_gym.arrays import Floats
from amod_gym.errors import DataWarning

_STEP_S = 900
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)
_HOURS_OF_CHANGE = (2, 3, 1, 4)
# One or two odd rides are more likely long, or mistyped.
_FEWEST_RIDES = 3


def mend(start_s: Floats, elapsed_s: Floats, on_clock: bool, zone: str | None) -> Floats:
    """True durations, given ``elapsed_s`` that were read off the local clock if ``on_clock``.

    Each change within the trips is reported. With no ``zone``, the rides must show it.
    """
    if np.isnan(start_s).all():
        return elapsed_s
    span_s = np.nanmin(start_s), np.nanmax(start_s + np.nan_to_num(elapsed_s).clip(0, clock.DAY_S))
    days = (pl.Series(start_s).drop_nans() // clock.DAY_S).cast(pl.Int64).unique().to_numpy()
    duration_s, changed = elapsed_s.copy(), []
    for day in np.union1d(days, days + 1).tolist():
        if zone is not None:
            change = _of_zone(day, ZoneInfo(zone))
        else:
            change = _of_rides(day, start_s, elapsed_s) if on_clock else None
        if change is None:
            continue
        at_s, jump_s = change
        if day in days and span_s[0] < at_s and span_s[1] >= at_s + min(jump_s, 0):
            changed.append(str(clock.to_date(day)))
        if on_clock:
            near = np.flatnonzero((start_s < at_s) & (start_s > at_s - clock.DAY_S))
            end_s = start_s[near] + elapsed_s[near]
            # The hour before the clocks go back comes twice; a ride ends in the second if it must.
            backward = (elapsed_s[near] < 0) & (end_s >= at_s + jump_s)
            spans = end_s >= at_s + jump_s if jump_s > 0 else backward
            if jump_s < 0:
                spans |= (start_s[near] < at_s + jump_s) & (end_s >= at_s)
            duration_s[near[spans]] -= jump_s
    if changed:
        warnings.warn(
            f"The clocks {'change' if zone else 'seem to change'} on {', '.join(changed)}. "
            "Durations allow for it. Requests keep their clock time, so a skipped hour is empty "
            "and a repeated one holds the trips of both."
            + ("" if zone else " Give time_zone (--time-zone) to be sure."),
            DataWarning,
            stacklevel=2,
        )
    return duration_s


def _of_zone(day: int, zone: ZoneInfo) -> tuple[float, float] | None:
    """When the clocks change on this day, by the old clock, and how far they jump."""
    midnight = datetime.combine(clock.to_date(day), time())

    def offset_s(second: int) -> float:
        moment = midnight + timedelta(seconds=second)
        return (moment.replace(tzinfo=zone).utcoffset() or timedelta()).total_seconds()

    before_s, last_s = offset_s(-1), clock.DAY_S - 1
    if not (jump_s := offset_s(last_s) - before_s):
        return None
    settled = next(s for s in (*range(0, clock.DAY_S, _STEP_S), last_s) if offset_s(s) != before_s)
    return day * clock.DAY_S + settled - max(jump_s, 0), jump_s


def _of_rides(day: int, start_s: Floats, elapsed_s: Floats) -> tuple[float, float] | None:
    """On a Sunday night in spring or autumn, rides run backward or leap an empty hour."""
    if clock.to_date(day).weekday() != 6 or clock.to_date(day).month not in _MONTHS_OF_CHANGE:
        return None
    midnight_s = day * clock.DAY_S
    night = (start_s >= midnight_s) & (start_s < midnight_s + 6 * clock.HOUR_S)
    first = (start_s[night] - midnight_s) // clock.HOUR_S
    last = (start_s[night] + elapsed_s[night] - midnight_s) // clock.HOUR_S
    backward = (elapsed_s[night] < 0) & (first == last)
    for hour in _HOURS_OF_CHANGE:
        # Rides that pass the hour's end in the usual way show that the clocks ran on.
        passing = (first == hour - 1) & (last == hour)
        if (backward & (first == hour - 1)).sum() >= max(passing.sum() + 1, _FEWEST_RIDES):
            return midnight_s + hour * clock.HOUR_S, -clock.HOUR_S
        is_empty = not ((first == hour) | (last == hour)).any()
        leaps = ((first == hour - 1) & (last == hour + 1)).sum()
        if is_empty and leaps >= _FEWEST_RIDES:
            # Where rides of over an hour are common, some leap an hour by chance.
            long_share = ((elapsed_s > clock.HOUR_S).sum() - leaps) / max(len(elapsed_s) - leaps, 1)
            if leaps > 3 * long_share * (first == hour - 1).sum():
                return midnight_s + hour * clock.HOUR_S, clock.HOUR_S
    return None
