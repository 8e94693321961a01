"""From a user's files to the fields of a scenario."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from amod_gym.arrays import Floats
from amod_gym.checks import MAX_REGIONS, whole_number
from amod_gym.demand.playback import Playback
from amod_gym.errors import InputError
from amod_gym.fitting.travel_times import mean_trip_times_s
from amod_gym.requests import Requests
from amod_gym.tables import Notation, files
from amod_gym.tables.files import FileName
from amod_gym.trips import counts, rl4amod
from amod_gym.trips.layouts import LAYOUTS
from amod_gym.trips.places import Places, locate
from amod_gym.trips.regions import Regions, read_regions
from amod_gym.trips.rows import Rows, read_rows
from amod_gym.trips.sieve import Sieve
from amod_gym.trips.travel_time_table import read_travel_times

_SAMPLE_NAMES = ("duration_sample.parquet", "duration_sample.csv")


def read_city(
    trips: FileName | Sequence[FileName],
    travel_times: FileName | None,
    regions: int | FileName | None,
    durations: FileName | None,
    columns: Mapping[str, str],
    notation: Notation,
    progress: Callable[[float], None],
) -> dict[str, Any]:
    """Keyword arguments for ``Scenario``."""
    if regions is not None and not isinstance(regions, str | os.PathLike):
        regions = whole_number("regions", regions, 1, MAX_REGIONS)
    if not (paths := files.expand(trips)):
        raise InputError("Name at least one file of trips.")
    paths = [p for p in paths if all(p.name != layout.id_file for layout in LAYOUTS)] or paths
    if rl4amod.is_json(paths[0]):
        if len(paths) > 1 or columns or (travel_times, regions, durations) != (None,) * 3:
            raise InputError(
                f"{paths[0]} is a whole RL4AMOD scenario. Give it with no other file or column."
            )
        return rl4amod.read_rl4amod(paths[0])

    # The small files come first, so that a fault in one does not wait for the trips.
    given = None if travel_times is None else read_travel_times(Path(travel_times), notation)
    if isinstance(regions, str | os.PathLike):
        read_regions(Path(regions), notation)
    rows = read_rows(paths, columns, notation, progress)
    wanted = _wanted_regions(regions, rows, paths[0], notation)
    sieve = Sieve(rows.frame, rows.name)
    places = locate(rows, sieve, wanted, None if given is None else given.regions)
    sieve.report()

    times_s, hourly_s = (
        (None, None) if given is None else given.within(places.regions, places.positions)
    )
    kept = {
        name: rows.frame[name].filter(sieve.kept).to_numpy()
        for name in ("time_s", "duration_s", "count")
        if name in rows.frame
    }
    rows.frame = rows.frame.clear()
    time_s, (origin, destination) = kept["time_s"], places.ends[:, sieve.kept]
    ratios: Floats = np.ones(1)
    if "duration_s" not in kept:
        usual_s = hourly_s if hourly_s is not None or times_s is None else times_s[None]
        if durations is not None or usual_s is None:
            sample = Path(durations) if durations else _sample_beside(paths[0])
            sampled_s, ratios = _read_sample(sample, places, notation)
            usual_s, times_s = sampled_s[None], sampled_s if times_s is None else times_s
            rows.read_as += f", with durations drawn from {sample.name}"
        kept["duration_s"] = counts.usual_durations_s(usual_s, time_s, origin, destination)
    elif durations is not None:
        raise InputError(f"{rows.name} has its own durations. Leave out durations (--durations).")

    if "count" in kept or rows.layout.rounded_s:
        step_s = rows.layout.rounded_s or counts.interval_s(time_s)
        rows.read_as += f"; request times drawn within intervals of {step_s:,} s"
        # In one order whatever the file's, since the draws follow it.
        order = np.lexsort((kept["duration_s"], destination, origin, time_s))
        bins = Requests(time_s[order], origin[order], destination[order], kept["duration_s"][order])
        recorded = counts.spread(
            bins, kept.get("count", np.ones(len(order)))[order], step_s, ratios
        )
    else:
        recorded = Requests(time_s, origin, destination, kept["duration_s"])

    fitted = times_s is None
    if times_s is None:
        times_s = mean_trip_times_s(recorded, len(places.regions.ids), places.positions)
    return {
        "name": paths[0].name.partition(".")[0] or "city",
        "regions": places.regions.ids,
        "region_names": places.regions.names,
        "positions": places.positions,
        "positions_in_km": places.in_km,
        "travel_time_s": np.nan_to_num(times_s),
        "hourly_travel_time_s": None if hourly_s is None else np.nan_to_num(hourly_s),
        "travel_times_fitted": fitted,
        "fitted_until": places.fitted_until,
        "recorded": Playback(recorded),
        "skipped_rows": sieve.skipped,
        "read_as": rows.read_as,
    }


def _wanted_regions(
    regions: int | FileName | None, rows: Rows, first: Path, notation: Notation
) -> Regions | int | None:
    wanted: Regions | int | None
    if isinstance(regions, str | os.PathLike):
        wanted = read_regions(Path(regions), notation, rows.layout.unknown_ids)
    else:
        wanted = regions
    id_file = rows.layout.id_file
    if id_file is None or (isinstance(wanted, Regions) and wanted.aliases):
        return wanted
    if (found := files.beside(first, id_file)) is None:
        if isinstance(wanted, Regions):
            return wanted
        raise InputError(
            f"{rows.name} holds {rows.layout.name}, which need their {id_file}. Put it beside "
            "them, or give it as regions (--regions)."
        )
    if isinstance(wanted, int):
        raise InputError(f"{rows.name} takes its regions from {found}. Leave out the number.")
    mapped = read_regions(found, notation)
    wanted = wanted or mapped
    wanted.aliases = mapped.aliases
    return wanted


def _sample_beside(path: Path) -> Path:
    for name in _SAMPLE_NAMES:
        if found := files.beside(path, name):
            return found
    raise InputError(
        f"{path} holds counts with no durations. Give a sample of trips as durations "
        "(--durations), or travel_times (--travel-times)."
    )


def _read_sample(path: Path, places: Places, notation: Notation) -> tuple[Floats, Floats]:
    rows = read_rows(files.expand(path), {}, notation, timed=False)
    if "duration_s" not in rows.frame:
        raise InputError(f"{path} has no column duration_s. Give a sample of single trips.")
    sieve, duration_s = Sieve(rows.frame, rows.name), rows.frame["duration_s"].to_numpy()
    sieve.drop("zero duration", duration_s == 0)
    ends = locate(rows, sieve, places.regions, None).ends[:, sieve.kept]
    sieve.report()
    sample = Requests(np.zeros(ends.shape[1]), ends[0], ends[1], duration_s[sieve.kept])
    return counts.sample_times_s(sample, len(places.regions.ids), places.positions)
