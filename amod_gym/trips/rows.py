"""From files of trips or counts to one frame of typed columns, with the bad rows still in it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from amod_gym.errors import InputError
from amod_gym.tables import (
    OVERFULL,
    Notation,
    Sheet,
    Table,
    convert_batches,
    match_columns,
    no_rows,
    open_sheets,
    squash,
)
from amod_gym.trips import clock_changes
from amod_gym.trips.layouts import HEADERLESS, LAYOUTS, TRIP_NAMES, Layout, layout_of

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


@dataclass
class Rows:
    """What the files hold.

    Attributes:
        frame: ``time_s``, ``OVERFULL``, ``IDS`` or ``COORDINATES`` or both, and where the files
            have them ``duration_s``, ``count`` and ``unanswered``.
        name: The files, for messages.
        layout: The layout of the first file that has one.
        read_as: The layouts and columns that were used, in words.
        in_metres: ``COORDINATES`` are metres north (``_lat``) and east (``_lon``), not degrees.
    """

    frame: pl.DataFrame
    name: str
    layout: Layout
    read_as: str
    in_metres: bool = False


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

        for sheet in open_sheets(path, [*_KNOWN, *chosen.values()], notation, on_share, HEADERLESS):
            layout = layout_of(sheet.header)
            places = _fields(sheet, layout, chosen, timed)
            parts = convert_batches(
                sheet, places, partial(_typed, layout=layout), sum(map(len, frames))
            )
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


def _typed(batch: Table, layout: Layout) -> pl.DataFrame:
    typed: dict[str, object] = {OVERFULL: batch.frame[OVERFULL]}

    times = {
        field: batch.zoned_times_s(field, "date")
        for field in (*_STARTS, "dropoff_time")
        if field in batch
    }
    starts = [times[field] for field in _STARTS if field in times] or [(np.zeros(len(batch)), None)]
    (request_s, _), (pickup_s, pickup_offset_s) = starts[0], starts[-1]
    typed["time_s"] = np.where(np.isnan(request_s), pickup_s, request_s)
    if "dropoff_time" in batch:
        dropoff_s, dropoff_offset_s = times["dropoff_time"]
        elapsed_s = np.round(dropoff_s - pickup_s, 3)
        if "date" in batch and batch.is_time_of_day("dropoff_time"):
            elapsed_s = np.where(elapsed_s < -43_200, elapsed_s + 86_400, elapsed_s)
        if pickup_offset_s is None or dropoff_offset_s is None:
            typed |= {"pickup_s": pickup_s, "duration_s": elapsed_s}
        else:
            typed["duration_s"] = elapsed_s - np.nan_to_num(dropoff_offset_s - pickup_offset_s)
    elif "price" in batch:
        price = batch.numbers("price")
        typed["duration_s"] = price * layout.seconds_per_price
    elif any(field in batch for field in _DURATIONS):
        typed["duration_s"] = batch.durations_s()

    for field in (name for name in batch.columns if name in (*IDS, *COORDINATES)):
        if field in IDS:
            typed[field] = batch.ids(field).cast(pl.Categorical)
        else:
            typed[field] = batch.numbers(field, grouped=False)
    if "count" in batch:
        typed["count"] = batch.numbers("count", grouped=True)
    if "driver" in batch:
        typed["unanswered"] = batch.is_empty("driver")
    return pl.DataFrame(typed)


def _with_true_durations(frame: pl.DataFrame, layout: Layout, notation: Notation) -> pl.DataFrame:
    on_clock = "pickup_s" in frame
    start_s = frame["pickup_s" if on_clock else "time_s"].to_numpy()
    elapsed_s = frame["duration_s"].to_numpy() if "duration_s" in frame else np.zeros(len(frame))
    duration_s = clock_changes.mend(
        start_s, elapsed_s, on_clock, notation.time_zone or layout.clock
    )
    return frame.drop("pickup_s").with_columns(duration_s=duration_s) if on_clock else frame
