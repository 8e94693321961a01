"""From files of trips or counts to one frame of typed columns, with the bad rows still in it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from amod_gym.checks import MAX_TRIPS, whole_number
from amod_gym.errors import InputError
from amod_gym.trips import cells, clock_changes, columns, files
from amod_gym.trips.delimited import OVERFULL
from amod_gym.trips.layouts import LAYOUTS, TRIP_NAMES, Layout, layout_of, match_columns, squash
from amod_gym.trips.notation import AmbiguousError, Notation
from amod_gym.trips.table import Sheet, no_rows, sheets
from amod_gym.trips.times import read_times

IDS = ("origin", "destination")
COORDINATES = ("origin_lat", "origin_lon", "destination_lat", "destination_lon")
_STARTS = ("request_time", "pickup_time")
_DURATIONS = ("duration_s", "duration_min", "price", "dropoff_time", "duration")
_KNOWN = [
    name
    for names in (TRIP_NAMES, *(layout.names for layout in LAYOUTS))
    for some in names.values()
    for name in some
]
# One cell in this many may be unreadable, and is then a bad row rather than an error.
_SPARED = 100
_FEWEST_TO_SPARE_ONE = 10


@dataclass
class Rows:
    """What the files hold.

    Attributes:
        frame: ``time_s``, ``OVERFULL``, ``IDS`` or ``COORDINATES`` or both, and where the files
            have them ``duration_s``, ``count`` and ``unanswered``.
        name: The files, for messages.
        layout: The layout of the first file that has one.
        read_as: The layouts and columns that were used, in words.
    """

    frame: pl.DataFrame
    name: str
    layout: Layout
    read_as: str


def read_rows(
    paths: Sequence[Path],
    chosen: Mapping[str, str],
    notation: Notation,
    progress: Callable[[float], None] = lambda _: None,
    *,
    timed: bool = True,
) -> Rows:
    """``chosen`` names the columns of some fields. Unless ``timed``, rows need no time."""
    if unknown := [field for field in chosen if field not in TRIP_NAMES]:
        raise InputError(f"There is no field {unknown[0]!r}. Choose from {', '.join(TRIP_NAMES)}.")
    name = str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
    frames: list[pl.DataFrame] = []
    layouts, descriptions = [], []
    for done, path in enumerate(paths):

        def on_share(share: float, done: int = done) -> None:
            progress((done + share) / len(paths))

        for sheet in sheets(path, [*_KNOWN, *chosen.values()], notation, on_share):
            layout = layout_of(sheet.header)
            places = _fields(sheet, layout, chosen, timed)
            with files.reading(sheet.name):
                parts = _typed_batches(sheet, places, layout, sum(map(len, frames)))
            if parts:
                frames.append(
                    _with_true_durations(pl.concat(parts, how="diagonal"), layout, notation)
                )
            layouts.append(layout)
            used = ", ".join(f"{field}={sheet.header[at]}" for field, at in places.items())
            descriptions.append(f"{layout.name} ({used})")
    if not frames:
        raise no_rows(name)
    shared = set.intersection(*(set(frame.columns) for frame in frames))
    if not (shared.issuperset(IDS) or shared.issuperset(COORDINATES)):
        raise InputError(
            f"{name}: some files have region ids, and some coordinates. Give one kind."
        )
    if len({"count" in frame for frame in frames}) > 1:
        raise InputError(f"{name}: some files hold trips, and some counts. Give one kind.")
    unshared = [field for field in (*IDS, *COORDINATES) if field not in shared]
    frame = pl.concat(frames, how="diagonal").drop(unshared, strict=False)
    layout = max(layouts, key=lambda layout: bool(layout.marks))
    return Rows(frame, name, layout, "; ".join(dict.fromkeys(descriptions)))


def _fields(sheet: Sheet, layout: Layout, chosen: Mapping[str, str], timed: bool) -> dict[str, int]:
    """The columns to read. Only the best source of durations is kept."""
    has = f"Its columns are: {', '.join(sheet.header):.400}."
    for column in chosen.values():
        if squash(column) not in map(squash, sheet.header):
            raise InputError(f"{sheet.name} has no column {column}. {has}")
    own = {field: (column,) for field, column in chosen.items()}
    places = match_columns(sheet.name, sheet.header, own, layout.names, TRIP_NAMES)

    def forget(*fields: str) -> None:
        for field in fields:
            places.pop(field, None)

    def missing(what: str, field: str) -> InputError:
        return InputError(f"{sheet.name} has no {what}. {has} Name one as --column {field}=NAME.")

    if places.keys().isdisjoint(_STARTS):
        if "date" in places:
            places["request_time"] = places.pop("date")
        elif timed:
            raise missing("column request_time", "request_time")
    if not places.keys() & {"origin", "origin_lat"}:
        raise missing("origins", "origin")
    if not places.keys() & {"destination", "destination_lat"}:
        raise missing("destinations, so it cannot say where vehicles end up", "destination")
    complete = [group for group in (IDS, COORDINATES) if places.keys() >= set(group)]
    if not complete:
        group = COORDINATES if places.keys() & COORDINATES else IDS
        field = next(field for field in group if field not in places)
        raise missing(f"column {field}", field)
    named = [group for group in complete if chosen.keys() & group] or complete
    forget(*(field for group in (IDS, COORDINATES) if group not in named for field in group))

    if "count" in places and "dropoff_time" not in chosen:
        forget("dropoff_time")  # It is the end of the interval.
    best = sorted((f for f in _DURATIONS if f in places), key=lambda field: field not in chosen)
    if not best and "count" not in places:
        raise missing("column duration_s, duration_min or dropoff_time", "duration_s")
    forget(*best[1:])
    if "pickup_time" in chosen and "request_time" not in chosen:
        forget("request_time")
    return places


def _typed_batches(
    sheet: Sheet, places: Mapping[str, int], layout: Layout, rows_before: int
) -> list[pl.DataFrame]:
    typed: dict[int, pl.DataFrame] = {}
    waiting: dict[int, pl.DataFrame] = {}

    def convert(first: int, batch: pl.DataFrame) -> None:
        source = f"{sheet.name} after its first {first:,} rows" if first else sheet.name
        typed[first] = _typed(batch, source, layout, sheet.notation)

    rows = 0
    for batch in filter(len, sheet.batches(places)):
        whole_number("The number of rows", rows_before + rows + len(batch), 0, MAX_TRIPS)
        try:
            convert(rows, batch)
        except AmbiguousError:
            waiting[rows] = batch  # The 13th of the month may be yet to come.
        rows += len(batch)
    for first in list(waiting):
        convert(first, waiting.pop(first))
    return [typed[first] for first in sorted(typed)]


def _typed(batch: pl.DataFrame, source: str, layout: Layout, notation: Notation) -> pl.DataFrame:
    batch = _blanked(batch)
    spared = max(len(batch) // _SPARED, len(batch) >= _FEWEST_TO_SPARE_ONE)
    typed: dict[str, object] = {OVERFULL: batch[OVERFULL]}

    times = {
        field: read_times(_dated(batch, field), source, notation, spared)
        for field in (*_STARTS, "dropoff_time")
        if field in batch
    }
    starts = [times[field] for field in _STARTS if field in times] or [(np.zeros(len(batch)), None)]
    (request_s, _), (pickup_s, pickup_offset_s) = starts[0], starts[-1]
    typed["time_s"] = np.where(np.isnan(request_s), pickup_s, request_s)
    if "dropoff_time" in batch:
        dropoff_s, dropoff_offset_s = times["dropoff_time"]
        elapsed_s = np.round(dropoff_s - pickup_s, 3)
        if _is_undated(batch, "dropoff_time"):
            elapsed_s = np.where(elapsed_s < -43_200, elapsed_s + 86_400, elapsed_s)
        if pickup_offset_s is None or dropoff_offset_s is None:
            typed |= {"pickup_s": pickup_s, "duration_s": elapsed_s}
        else:
            typed["duration_s"] = elapsed_s - np.nan_to_num(dropoff_offset_s - pickup_offset_s)
    elif "price" in batch:
        price = columns.numbers(batch["price"], source, notation, spared)
        typed["duration_s"] = price * layout.seconds_per_price
    elif any(field in batch for field in _DURATIONS):
        typed["duration_s"] = columns.durations_s(batch, source, notation, spared)

    for field in (name for name in batch.columns if name in (*IDS, *COORDINATES)):
        if field in IDS:
            typed[field] = columns.region_ids(batch[field]).cast(pl.Categorical)
        else:
            typed[field] = columns.numbers(batch[field], source, notation, spared, grouped=False)
    if "count" in batch:
        typed["count"] = columns.numbers(batch["count"], source, notation, spared, grouped=True)
    if "driver" in batch:
        typed["unanswered"] = cells.as_text(batch["driver"]).is_null()
    return pl.DataFrame(typed)


def _blanked(batch: pl.DataFrame) -> pl.DataFrame:
    """Empty the rows that are no trips: those whose cells are out of place, notes and totals."""
    fields, texts = pl.exclude(OVERFULL), batch.select(pl.col(pl.String)).columns
    odd = batch[OVERFULL]
    if texts:
        lone = batch.select(pl.sum_horizontal(fields.is_not_null()) == 1).to_series()
        if lone.any():
            is_time = pl.any_horizontal(pl.col(texts).str.contains(r"\d:\d\d|^\d{9}"))
            odd |= lone & ~batch.select(is_time.fill_null(False)).to_series()
        is_total = pl.any_horizontal(pl.col(texts).str.contains(cells.TOTAL)).fill_null(False)
        if batch.tail(5).select(is_total.any()).item():
            odd |= batch.select(is_total).to_series()
    return batch.with_columns(pl.when(~odd).then(fields).name.keep()) if odd.any() else batch


def _is_undated(batch: pl.DataFrame, field: str) -> bool:
    if "date" not in batch:
        return False
    some = batch[field].drop_nulls().head(100).cast(pl.String)
    return bool(some.str.contains(r"^(1899-12-3[01] )?\d\d?:\d\d").any())


def _dated(batch: pl.DataFrame, field: str) -> pl.Series:
    """The column, joined to ``date`` if it holds only times of day."""
    if not _is_undated(batch, field):
        return batch[field]
    day = batch["date"].cast(pl.String).str.replace(r"[T ]00:00:00.*$", "")
    return (day + " " + batch[field].cast(pl.String).str.replace(r"^1899\S+ ", "")).alias(field)


def _with_true_durations(frame: pl.DataFrame, layout: Layout, notation: Notation) -> pl.DataFrame:
    on_clock = "pickup_s" in frame
    start_s = frame["pickup_s" if on_clock else "time_s"].to_numpy()
    elapsed_s = frame["duration_s"].to_numpy() if "duration_s" in frame else np.zeros(len(frame))
    duration_s = clock_changes.mend(
        start_s, elapsed_s, on_clock, notation.time_zone or layout.clock
    )
    return frame.drop("pickup_s").with_columns(duration_s=duration_s) if on_clock else frame
