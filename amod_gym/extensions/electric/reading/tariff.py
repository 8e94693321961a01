"""A table of prices: by hour, by date and time, or by date with a column for each hour."""

import re
import warnings
from pathlib import Path

import numpy as np
import polars as pl

from amod_gym import clock
from amod_gym.arrays import Floats
from amod_gym.errors import DataWarning, InputError
from amod_gym.extensions.electric.reading.prices import for_a_kwh, read_prices
from amod_gym.extensions.electric.reading.rows import (
    refuse,
    report,
    with_column,
    without_notes,
    without_options,
)
from amod_gym.extensions.electric.tariff import Tariff
from amod_gym.io.tables import Notation, Table, open_sheets, read_table, squash

_ENDING = ["hour_ending", "he", "hour_end"]
_NAMES = {
    "date": "date day delivery_date operating_date opr_dt market_day",
    "hour": "hour hr hour_of_day hour_beginning start_hour from_hour hour_ending he hour_end time "
    "timestamp datetime start_time start from interval_start period_start valid_from local_time "
    "datetime_local datetime_beginning_ept hours period",
    "end": "end end_hour end_time to to_hour until",
    "zone": "zone zone_name node pnode_name settlement_point location name area region",
}
_FIELDS = {field: names.split() for field, names in _NAMES.items()}
# In order of preference.
_PRICES = (
    r"(energy|electricity|unit|spot|dayahead|total)?(price|rate|tariff|cost|lb?mp)s?"
    r"(in)?([a-z]{3}|cents?|pence|ct|[cp])?((per)?[km]whr?)?",
    r"([a-z]{3}|cents?|pence|dollars|euros?|ct|[cp])?(per)?[km]wh",
    r".*(price|tariff).*",
)
_KNOWN_PRICES = ("price", "rate", "tariff", "cost", "usd_per_kwh", "price_per_kwh", "lmp")
_HOUR_COLUMN = r"(?i)(he|hour[ _]?ending|hour|hr|h)?[ _]?(\d\d?)(?::00){0,2}"
_CLOCK = (
    r"(?i)(?:1899-12-3[01] |1900-01-01 )?(\d\d?)(?:[.,]0+|(?:[:h]([0-5]\d)?)(?::00(?:\.0+)?)?)?"
    r" ?(?:([ap])\.? ?m\.?)?"
)
_RANGE = r"(?i)^([\d:apm. ]+?) ?(?:-|\u2013|to) ?([\d:apm. ]+)$"
_MINUTES = 24 * 60


def read_tariff(path: Path) -> Tariff:
    """Prices for a kWh. Whatever had to be filled in or averaged is counted in a warning."""
    with without_options():
        table, hours, price = _table(path)
        _refuse_zones(table)
        if hours:
            day, hour, prices, signs = _by_column(table, hours)
        else:
            day, hour = _times(table)
            prices, signs = read_prices(table, "price")
    if np.isnan(prices).all():
        raise InputError(f"{path} has no price in any row. Fill in its prices.")
    if day is None:
        hourly, days = _every_day(table, hour, prices), []
    else:
        numbers, hourly = _by_date(path, day, hour, prices)
        days = numbers.tolist()
    is_wholesale = any(re.match(r"he\d|lb?mp", squash(name)) for name in (*hours, price))
    hourly = for_a_kwh(hourly, path, f"{price} {signs}", is_wholesale)
    return Tariff(hourly, tuple(map(clock.to_date, days)))


def _table(path: Path) -> tuple[Table, dict[str, int], str]:
    """With the columns that are hours, or else the name of the column of prices."""
    known = [*_KNOWN_PRICES, "he01", "he24", *(name for some in _FIELDS.values() for name in some)]
    header, *_ = [sheet.header for sheet in open_sheets(path, known, Notation())]
    hours = {name: int(at[2]) for name in header if (at := re.fullmatch(_HOUR_COLUMN, name))}
    if len(hours) > 12:
        first = 0 if 0 in hours.values() else 1
        if sorted(hours.values()) not in (list(range(first, first + 24)), list(range(1, 26))):
            raise InputError(f"{path} needs one column for each hour, 0 to 23 or 1 to 24.")
        fields = {name: [name] for name in hours} | {"zone": _FIELDS["zone"]}
        table = read_table(path, fields | {"date": _FIELDS["date"] + _FIELDS["hour"]})
        return without_notes(table), {name: hour - first for name, hour in hours.items()}, ""
    found = ([name for name in header if re.fullmatch(form, squash(name))] for form in _PRICES)
    prices = next(filter(None, found), [])
    if len(prices) > 1:
        raise InputError(f"{path} could have its prices in {' or '.join(prices)}. Keep only one.")
    table = read_table(path, _FIELDS | {"price": prices})
    if "price" not in table or ("hour" not in table and "date" not in table):
        raise InputError(
            f"{path} needs the columns hour and price, timestamp and price, or date and he01 to "
            f"he24. Its columns are: {', '.join(header):.300}."
        )
    return without_notes(table), {}, prices[0]


def _refuse_zones(table: Table) -> None:
    """A name for each row, such as peak and off-peak, is no zone."""
    if "zone" not in table or len(zones := table.ids("zone").drop_nulls().unique().sort()) < 2:
        return
    when = [name for name in ("date", "hour") if name in table]
    if not when or table.frame.select(when).is_duplicated().any():
        raise InputError(
            f"{table.source} has prices for {len(zones):,} zones ({', '.join(zones):.100}). Keep "
            "only the rows of the city's zone."
        )


def _by_column(table: Table, hours: dict[str, int]) -> tuple[Floats | None, Floats, Floats, str]:
    if "date" not in table and len(table) > 1:
        raise InputError(f"{table.source} has several rows of prices. Add a column date.")
    read = {hour: read_prices(table, name) for name, hour in hours.items()}
    if 24 in read:
        long_days = int(np.isfinite(read.pop(24)[0]).sum())
        report(table.source, {"25th hours of daylight-saving days, left out": long_days})
    prices = np.column_stack([read[hour][0] for hour in range(24)]).ravel()
    day = _days(table).repeat(24) if "date" in table else None
    signs = " ".join(sorted({signs for _, signs in read.values()}))
    return day, np.tile(np.arange(24.0), len(table)), prices, signs


def _times(table: Table) -> tuple[Floats | None, Floats]:
    """Each row's day, if it has one, and the hour at which its price begins."""
    name = "hour" if "hour" in table else "date"
    text = table.text(name)
    is_ending = any(squash(one) in map(squash, _ENDING) for one in table.header)
    has_date = text.str.contains(r"\d[-/.]\w+[-/.]\d\d|\d{8}|[A-Za-z]{3}.*\d{4}")
    if name == "date" or (has_date & ~text.str.contains("^1899|^1900")).sum() > len(text) / 2:
        time_s = _moments_s(table, name) - is_ending * clock.HOUR_S
        return time_s // clock.DAY_S, time_s % clock.DAY_S / clock.HOUR_S
    hour = _hours(table, "hour", text.str.replace(_RANGE, "${1}"))
    if "end" in table or text.str.contains(_RANGE).any():
        name = "end" if "end" in table else "hour"
        end = _hours(table, name, table.text(name).str.replace(_RANGE, "${2}"))
        # 06:59 ends where 07:00 begins.
        meets = np.isin(np.round(end * 60 + [[0], [1]]) % _MINUTES, np.round(hour * 60) % _MINUTES)
        refuse(table, name, ~(meets[0] | meets[1]), "an end at which another row's price begins")
    elif is_ending or (hour.min() >= 1 and hour.max() >= 24):
        if not is_ending and len(np.unique(hour)) < 23:
            raise InputError(
                f"{table.source} has hour 24 but not every hour. Give the hour at which each "
                "price begins, from 0 to 23."
            )
        refuse(table, "hour", (hour < 1) | (hour % 1 > 0), "the end of an hour, 1 to 24")
        if "date" not in table and len(np.unique(hour)) < 24:
            raise InputError(f"{table.source} gives the ends of hours, so it needs all 24.")
        hour = hour - 1
    if "date" not in table:
        refuse(table, "hour", hour > 24, "an hour from 0 to 24")
        return None, hour % 24
    return _days(table), hour


def _hours(table: Table, name: str, text: pl.Series) -> Floats:
    def read(cell: str) -> float:
        if not (found := re.fullmatch(_CLOCK, cell)) or (found[3] and int(found[1]) > 12):
            return np.nan
        hour = int(found[1]) % 12 + 12 * (found[3].lower() == "p") if found[3] else int(found[1])
        return hour + int(found[2] or 0) / 60

    known = {cell: read(cell) for cell in text.drop_nulls().unique()}
    hour = np.array([known.get(cell, np.nan) for cell in text])
    refuse(table, name, ~(hour <= 25), "an hour such as 7 or 07:00")
    return hour


def _days(table: Table) -> Floats:
    text = table.text("date").str.replace(r"[T ]+\d\d?:\d\d.*$", "")
    # Noon, since a spreadsheet's day number is taken for a time only if it has a fraction.
    is_serial = text.str.contains(r"^\d{5}(\.0+)?$").all()
    text = text.str.head(5) + ".5" if is_serial else text + " 12:00"
    return _moments_s(with_column(table, "date", text), "date") // clock.DAY_S


def _moments_s(table: Table, name: str) -> Floats:
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        time_s, offset_s = table.zoned_times_s(name)
    refuse(table, name, np.isnan(time_s), "a date")
    if offset_s is not None and not np.nan_to_num(offset_s).any():
        report(table.source, {"times in UTC, taken as the city's own clock": len(time_s)})
    return time_s


def _every_day(table: Table, hour: Floats, prices: Floats) -> Floats:
    """A price holds until the next begins, and the last holds past midnight."""
    if np.isnan(prices).any():
        raise InputError(
            f"{table.source} has no price for hour {hour[np.isnan(prices)][0]:g}. Fill it in."
        )
    minute, price = np.unique(np.column_stack([np.round(hour * 60), prices]), axis=0).T
    if len(twice := minute[1:][np.diff(minute) == 0]):
        raise InputError(
            f"{table.source} has several prices for hour {twice[0] / 60:g}. Keep one season, "
            "zone and type of day, or add a column date."
        )
    report(table.source, {"repeated rows, left out": len(hour) - len(minute)})
    by_minute = price[np.searchsorted(minute, np.arange(_MINUTES), "right") - 1].reshape(24, 60)
    # The mean of equal prices must be that very price, or ties between hours would break.
    hourly: Floats = by_minute[:, 0] + (by_minute - by_minute[:, :1]).mean(axis=1)
    return hourly


def _by_date(path: Path, day: Floats, hour: Floats, prices: Floats) -> tuple[Floats, Floats]:
    """Each hour's mean. An hour without a price takes the one before it."""
    extra, empty = hour >= 24, np.isnan(prices)
    given = np.column_stack([day, hour, prices])[~extra & ~empty]
    if not len(given):
        raise InputError(f"{path} has no price for any hour from 0 to 23. Fill in its prices.")
    rows = np.unique(given, axis=0)
    days, row_day = np.unique(rows[:, 0], return_inverse=True)
    slot = row_day * 24 + rows[:, 1].astype(np.int64)
    twice = np.unique(slot[1:][(np.diff(rows[:, :2], axis=0) == 0).all(axis=1)]) // 24
    # The end of daylight saving repeats one hour of a day, and no more.
    if len(again := twice[1:][np.diff(twice) == 0]):
        raise InputError(
            f"{path} has several prices for the same hours of {clock.to_date(days[again[0]])}. "
            "Keep only the rows of one zone and one market."
        )
    count, total = (np.bincount(slot, weights, 24 * len(days)) for weights in (None, rows[:, 2]))
    last = np.maximum.accumulate(np.where(count > 0, np.arange(len(count)), slot[0]))
    counts = {
        "hours without a price, given the one before": int((count == 0).sum()),
        "hours given twice, as on daylight-saving days, and averaged": len(twice),
        "25th hours of daylight-saving days, left out": int((extra & ~empty).sum()),
        "repeated prices, left out": len(given) - len(rows),
        "dates without prices between its first and last": int(np.ptp(days)) + 1 - len(days),
    }
    report(path, counts | {"empty prices": int(empty.sum())})
    return days, (total[last] / count[last]).reshape(-1, 24)
