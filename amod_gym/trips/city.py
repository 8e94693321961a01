"""From a trip table to the fields of a scenario."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from amod_gym import clock
from amod_gym.arrays import Bools
from amod_gym.checks import MAX_DRIVE_S, MAX_REGIONS, whole_number
from amod_gym.demand.playback import Playback
from amod_gym.errors import DataWarning, InputError
from amod_gym.requests import Requests
from amod_gym.scenario.travel_times import complete, mean_trip_times_s
from amod_gym.trips import columns
from amod_gym.trips.clustering import cluster
from amod_gym.trips.table import read_table, require_columns
from amod_gym.trips.travel_time_table import indices, read_travel_times, regions_of

DEFAULT_REGIONS = 50
_ALWAYS = ("request_time", "duration_s")
_IDS = ("origin", "destination")
_COORDINATES = ("origin_lat", "origin_lon", "destination_lat", "destination_lon")


def read_city(path: Path, travel_times: Path | None, region_count: int | None) -> dict[str, Any]:
    """Keyword arguments for ``Scenario``."""
    if region_count is not None:
        region_count = whole_number("regions", region_count, 1, MAX_REGIONS)
    regions, known_s = (None, None) if travel_times is None else read_travel_times(travel_times)
    table = read_table(path, (*_ALWAYS, *_IDS, *_COORDINATES))
    names = set(table.columns)
    has_ids = names.issuperset(_IDS) or names.isdisjoint(_COORDINATES)
    require_columns(table, path, (*_ALWAYS, *(_IDS if has_ids else _COORDINATES)))
    time_s = columns.times_s(table["request_time"], path)
    duration_s = columns.numbers(table["duration_s"], path)
    faults = {
        "no request time": np.isnan(time_s),
        "no duration": np.isnan(duration_s),
        "negative duration": duration_s < 0,
        "duration over a week": duration_s > MAX_DRIVE_S,
    }
    city: dict[str, Any] = {"name": path.stem, "travel_times_fitted": known_s is None}

    if has_ids:
        if region_count is not None:
            _warn(f"{path} names its regions, so regions={region_count} has no effect.")
        ids = [columns.region_ids(table[name]) for name in _IDS]
        faults["no origin or destination"] = (ids[0].is_null() | ids[1].is_null()).to_numpy()
        good, city["skipped_rows"] = _sift(faults, path)
        ids = [end.filter(pl.Series(good)) for end in ids]
        in_trips = regions_of(ids, path)
        regions = regions or in_trips
        if unknown := sorted(set(map(str, in_trips)) - set(map(str, regions))):
            raise InputError(
                f"{travel_times} has no travel time for region {', '.join(unknown[:5])} of "
                f"{path}. Add rows for every region, or leave the travel times out."
            )
        origin, destination = (indices(end, regions) for end in ids)
    else:
        if travel_times is not None:
            raise InputError(
                f"{path} has coordinates, so its regions are not those of {travel_times}. Leave "
                "the travel times out, or give the trips origin and destination ids."
            )
        degrees = np.stack([columns.numbers(table[name], path) for name in _COORDINATES])
        ends = degrees.reshape(2, 2, -1).transpose(0, 2, 1)
        on_earth = (np.abs(ends) <= (90, 180)).all(axis=2) & ends.any(axis=2)
        faults["missing, zero or impossible coordinates"] = np.asarray(~on_earth.all(axis=0))
        good, city["skipped_rows"] = _sift(faults, path)
        (origin, destination), city["positions"], last_day = cluster(
            time_s[good], ends[:, good], region_count or DEFAULT_REGIONS
        )
        city["fitted_until"] = clock.to_date(last_day)
        regions = list(range(len(city["positions"])))

    trips = Requests(time_s[good], origin, destination, duration_s[good])
    times_s = mean_trip_times_s(trips, len(regions)) if known_s is None else complete(known_s)
    return city | {"regions": regions, "travel_time_s": times_s, "recorded": Playback(trips)}


def _sift(faults: dict[str, Bools], path: Path) -> tuple[Bools, dict[str, int]]:
    """The rows to keep, and the others counted under the first fault of each."""
    good = np.ones(len(next(iter(faults.values()))), bool)
    skipped = {}
    for reason, faulty in faults.items():
        if count := int((good & faulty).sum()):
            skipped[reason] = count
            good &= ~faulty
    reasons = "; ".join(f"{reason}: {count:,}" for reason, count in skipped.items())
    if 2 * good.sum() < len(good):
        raise InputError(f"Most rows of {path} are unusable ({reasons}). Check its columns.")
    if skipped:
        _warn(f"Left out {sum(skipped.values()):,} of {len(good):,} rows of {path} ({reasons}).")
    return good, skipped


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
