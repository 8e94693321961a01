"""Reading dates and times, however they are written."""

import re
import warnings
from datetime import date

import numpy as np
import polars as pl

from amod_gym import clock
from amod_gym.arrays import Floats
from amod_gym.errors import DataWarning, InputError
from amod_gym.io.tables import cells
from amod_gym.io.tables.notation import AmbiguousError, Notation

_ADVICE = "a date and time. Write it as 2016-01-21 18:00:00"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = (
    r"(?i)^(?<hour>\d\d?):(?<minute>[0-5]\d)(?::(?<second>[0-5]\d(?:[.,]\d+)?))?\s*"
    r"(?:(?<half>[ap])\.?\s?m\.?)?\s*(?<utc>Z|UTC|GMT)?\s*"
    r"(?:(?<sign>[+-])(?<hours>\d\d?):?(?<minutes>\d\d)?)?$"
)
_COMPACT = r"^((?:19|20)\d\d)(\d\d)(\d\d)[T ]?(\d\d)(\d\d)(\d\d)?(Z|[+-]\d{4})?$"
_LATEST_S = 2 * clock.DAY_S  # Timetables write 01:10 of the next day as 25:10.
_EPOCH_RANGE_S = (6e8, 4.2e9)  # 1989 to 2103
_SPREADSHEET_EPOCH_DAYS = 25_569
_YEARS_S = (clock.to_seconds(date(1678, 1, 1)), clock.to_seconds(date(2261, 1, 1)))


def read_times(
    column: pl.Series, source: object, notation: Notation, spared: int = 0
) -> tuple[Floats, Floats | None]:
    """Seconds from 1970 on the city's clock, and that clock's lead on UTC if the cells give it."""
    local_s, offset_s = _as_written(column, source, notation, spared)
    local_s = np.where((local_s > _YEARS_S[0]) & (local_s < _YEARS_S[1]), local_s, np.nan)
    if offset_s is None or not (zoned := ~np.isnan(offset_s + local_s)).any():
        return local_s, None
    if notation.time_zone is not None:
        utc = as_datetimes(local_s - offset_s).dt.replace_time_zone("UTC")
        city_s, city_offset_s = _of_datetimes(utc.dt.convert_time_zone(notation.time_zone))
        return np.where(zoned, city_s, local_s), city_offset_s
    if np.ptp(offset_s[zoned]) > clock.HOUR_S:
        raise InputError(
            f"{source} has times in several time zones. Give the city's as time_zone "
            "(--time-zone), such as America/New_York."
        )
    if not offset_s[zoned].any():
        warnings.warn(
            "Times are in UTC, so days and hours are too. For the city's own clock give time_zone "
            "(--time-zone), such as America/New_York.",
            DataWarning,
            stacklevel=1,
        )
    return local_s, offset_s


def as_datetimes(time_s: Floats) -> pl.Series:
    return (
        pl.Series(np.round(time_s * 1e6), nan_to_null=True).cast(pl.Int64).cast(pl.Datetime("us"))
    )


def _as_written(
    column: pl.Series, source: object, notation: Notation, spared: int
) -> tuple[Floats, Floats | None]:
    if column.dtype == pl.Datetime:
        return _of_datetimes(column)
    text = cells.as_text(column)
    filled = text.drop_nulls()
    if filled.is_empty():
        return np.full(len(text), np.nan), None
    if re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?", filled[0]):
        form = "%Y-%m-%d %H:%M:%S" + "%.f" * ("." in filled[0])
        plain = text.str.to_datetime(form, strict=False, time_unit="us", cache=False)
        if plain.null_count() == text.null_count() and not (plain.dt.year() < 1000).any():
            return _of_datetimes(plain)
    some = filled.gather_every(1 + len(filled) // 1000)
    if some.str.contains(_COMPACT).sum() > len(some) / 2:
        text = text.str.replace(_COMPACT, "${1}-${2}-${3} ${4}:${5}:${6}${7}")
        text = text.str.replace(r":(\D|$)", "${1}")
    elif some.str.contains(r"^[\d,]+(\.\d+)?([eE]\+?\d+)?$").sum() > len(some) / 2:
        return _of_numbers(text, source, spared)

    # Dates and times of day each repeat, so each distinct one is parsed once.
    dates = text.str.replace(r"\d\d?:\d\d.*$", "")
    clocks = text.str.strip_prefix(dates)
    day = _day_numbers(dates, text, source, notation)
    if not (clocks != "").any() and day.null_count() < len(day):
        raise InputError(
            f"{cells.quote(source, text, 0)} has no time of day. Give one with each date."
        )
    time_of_day = _times_of_day(clocks)
    local_s = day * float(clock.DAY_S) + time_of_day["second"]
    cells.refuse(text, local_s.is_null(), source, _ADVICE, spared)
    return local_s.to_numpy(), time_of_day["offset"].to_numpy()


def _of_datetimes(column: pl.Series) -> tuple[Floats, Floats | None]:
    local_s = column.dt.replace_time_zone(None).dt.epoch("us").to_numpy() / 1e6
    if getattr(column.dtype, "time_zone", None) is None:
        return local_s, None
    return local_s, np.round(local_s - column.dt.epoch("us").to_numpy() / 1e6)


def _of_numbers(text: pl.Series, source: object, spared: int) -> tuple[Floats, Floats | None]:
    """Seconds or a finer unit since 1970, or a spreadsheet's days since 1900."""
    digits = text.str.replace(r"^(\d{4,}),", "${1}.").str.replace_all(",", "")
    # A spreadsheet's 1.70983E+09 has lost the time of day.
    digits = digits.set(digits.str.contains(r"^\d\.?\d{0,5}[eE]").fill_null(False), None)
    values = digits.cast(pl.Float64, strict=False).to_numpy()
    known = values[np.isfinite(values)]
    typical = np.median(known) if len(known) else 0
    time_s, offset_s = np.full(len(values), np.nan), None
    for unit in (1, 1e3, 1e6, 1e9):
        if _EPOCH_RANGE_S[0] < typical / unit < _EPOCH_RANGE_S[1]:
            time_s, offset_s = values / unit, np.zeros(len(values))
    as_days_s = (typical - _SPREADSHEET_EPOCH_DAYS) * clock.DAY_S
    if _EPOCH_RANGE_S[0] < as_days_s < _EPOCH_RANGE_S[1] and (known % 1 != 0).mean() > 0.5:
        time_s = np.round((values - _SPREADSHEET_EPOCH_DAYS) * clock.DAY_S)
    cells.refuse(text, pl.Series(np.isnan(time_s)), source, _ADVICE, spared)
    return time_s, offset_s


def _times_of_day(clocks: pl.Series) -> pl.DataFrame:
    """``second`` of the day and ``offset`` from UTC. Spreadsheets write midnight as nothing."""
    distinct = clocks.unique().drop_nulls()
    parts = distinct.replace("", "0:00").str.extract_groups(_CLOCK).struct.unnest()

    def part(name: str) -> pl.Expr:
        return pl.col(name).str.replace(",", ".").cast(pl.Float64)

    half, written = pl.col("half").str.to_lowercase(), part("hour")
    hour = (
        pl.when(half.is_null())
        .then(written)
        .when(written <= 12)
        .then(written % 12 + 12 * (half == "p"))
    )
    second = hour * 3_600 + part("minute") * 60 + part("second").fill_null(0)
    ahead_s = part("hours") * 3_600 + part("minutes").fill_null(0) * 60
    offset = pl.when(pl.col("sign") == "-").then(-ahead_s).otherwise(ahead_s)
    read = parts.select(
        clock=distinct,
        second=pl.when(second < _LATEST_S).then(second),
        offset=pl.coalesce(offset, pl.when(pl.col("utc").is_not_null()).then(0.0)),
    )
    return clocks.to_frame("clock").join(read, "clock", how="left", maintain_order="left")


def _day_numbers(
    dates: pl.Series, text: pl.Series, source: object, notation: Notation
) -> pl.Series:
    distinct = dates.unique(maintain_order=True).drop_nulls()
    orders = [notation.date_order] if notation.date_order else ["dmy", "mdy"]
    readings = {order: [_day_number(one, order) for one in distinct] for order in orders}
    order = min(orders, key=lambda order: readings[order].count(None))
    if len(orders) > 1:
        differ = [
            pair for pair in zip(distinct, *readings.values(), strict=True) if pair[1] != pair[2]
        ]
        proven = {"dmy" if mdy is None else "mdy" for _, dmy, mdy in differ if None in (dmy, mdy)}
        if differ and len(proven) != 1:
            where = cells.quote(source, text, (dates == differ[0][0]).arg_true()[0])
            if proven:
                raise InputError(
                    f"{where}: some dates put the day first, and some the month. Write all alike."
                )
            raise AmbiguousError(
                f"{where} could have the day or the month first. Give date_order (--date-order) "
                "dmy or mdy."
            )
        notation.date_order = order if differ else None
    days = pl.Series(readings[order], dtype=pl.Int64)
    return dates.replace_strict(distinct, days, default=None, return_dtype=pl.Int64)


def _day_number(text: str, order: str) -> int | None:
    """``order`` applies only where the text does not show its own."""
    text = re.sub(
        r"(?<=\d)(st|nd|rd|th|t)\b|\b(at|(mon|tue|wed|thu|fri|sat|sun)[a-z]*)\b", " ", text.lower()
    )
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3", text))
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif parts[1].isalpha() and (order != "ymd" or len(parts[2]) == 4):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        year_number = int(year) + (len(year) == 2) * (2000 if int(year) < 70 else 1900)
        days = (date(year_number, month_number, int(day)) - clock.EPOCH.date()).days
    except (ValueError, OverflowError):
        return None
    return days if len(year) in (2, 4) and len(day) <= 2 else None
