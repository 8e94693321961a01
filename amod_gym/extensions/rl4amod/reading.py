"""Reading a scenario of StanfordASL/RL4AMOD: Poisson rates by minute, and travel times by hour."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.checks import MAX_DRIVE_S, MAX_FARE, MAX_REGIONS, amounts, number, whole_number
from amod_gym.demand.poisson import PoissonDemand
from amod_gym.demand.profile import DailyProfile
from amod_gym.errors import DataWarning, InputError
from amod_gym.io.tables import files
from amod_gym.io.trips.locations.regions import Regions
from amod_gym.io.trips.travel_time_table import TravelTimes

PARAMETERS = "calibrated_parameters.json"
_MINUTES = 1_440
_SHARE_SLOTS = 96


def is_json(path: Path) -> bool:
    if path.suffix.lower() == ".json":
        return True
    with files.reading(path), path.open("rb") as file:
        for _, stream in files.unpacked(str(path), file):
            return files.peek(stream, 256).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] == b"{"
    return False


def city_name(path: Path) -> str:
    return path.name.partition(".")[0].removeprefix("scenario_")


def region_count(content: Any) -> int:
    sides = [whole_number(key, float(content[key]), 1, MAX_REGIONS) for key in ("nlat", "nlon")]
    return whole_number("nlat x nlon", sides[0] * sides[1], 1, MAX_REGIONS)


def read_rl4amod(path: Path) -> dict[str, Any]:
    """Keyword arguments for ``Scenario``."""
    content = load_json(path)
    name = city_name(path)
    found = files.beside(path, PARAMETERS)
    all_parameters = {} if found is None else load_json(found)
    try:
        city = _city(content, all_parameters.get(name, {})) | {"name": name}
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{path} is not a usable RL4AMOD scenario ({reason}). It needs nlat, nlon, demand and "
            "rebTime."
        ) from None
    if name not in all_parameters:
        warnings.warn(
            f"No {PARAMETERS} beside {path} names {name}, so its demand is not scaled.",
            DataWarning,
            stacklevel=4,
        )
    return city


def load_json(path: Path) -> Any:
    with files.reading(path), path.open("rb") as file:
        contents = [stream.read() for _, stream in files.unpacked(str(path), file)]
    if len(contents) > 1:
        raise InputError(f"{path} holds {len(contents)} files. Unpack it, and name one scenario.")
    try:
        return json.loads(contents[0])
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON, or is cut short ({error}).") from None


def _city(content: Any, parameters: Any) -> dict[str, Any]:
    n = region_count(content)
    regions = Regions(list(range(n)))
    drives, known_s = content["rebTime"], np.full((24, n, n), np.nan)
    known_s[cells_of(drives, 24, n)] = 60 * column_of(drives, "reb_time", MAX_DRIVE_S / 60)
    all_day_s, hourly_s = TravelTimes(regions, known_s).within(regions, None)

    rides = content["demand"]
    minute, origin, destination = cells_of(rides, _MINUTES, n)
    rate, ride_s = (
        column_of(rides, "demand", 1e6),
        60 * column_of(rides, "travel_time", MAX_DRIVE_S / 60),
    )
    departures = _sums(minute * n + origin, rate, _MINUTES * n).reshape(_MINUTES, n)
    slot, pair = minute * _SHARE_SLOTS // _MINUTES, origin * n + destination
    flow = _sums(slot * n * n + pair, rate, _SHARE_SLOTS * n * n).reshape(-1, n, n)
    share = ratio_or(flow, flow.sum(axis=2, keepdims=True), 1 / n)
    total_s = _sums(pair, rate * ride_s, n * n).reshape(n, n)
    mean_s = ratio_or(total_s, flow.sum(axis=0), np.nan_to_num(all_day_s))
    usual_s = _sums(slot, rate * mean_s.ravel()[pair], _SHARE_SLOTS)
    factor = ratio_or(_sums(slot, rate * ride_s, _SHARE_SLOTS), usual_s, 1.0)
    departures *= number("demand_ratio", parameters.get("demand_ratio", 1))
    profile = DailyProfile(
        np.stack([departures] * 2),
        np.stack([share] * 2),
        mean_s,
        np.stack([factor] * 2),
        np.ones(1),
        _fares(rides, rate, slot * n * n + pair, flow),
    )

    hour = whole_number("json_hr", parameters.get("json_hr", int(minute.min()) // 60), 0, 23)
    if hour * 60 > minute.max():
        raise InputError(f"its demand ends before json_hr, {hour}:00")
    fleets = {
        int(entry["hour"]): round(float(entry["acc"])) for entry in content.get("totalAcc", ())
    }
    return {
        "regions": regions.ids,
        "travel_time_s": np.nan_to_num(all_day_s),
        "hourly_travel_time_s": None if hourly_s is None else np.nan_to_num(hourly_s),
        "model": PoissonDemand(profile),
        "fleet_size": fleets.get(hour),
        "start": f"{hour:02}:00",
        "hours": int(minute.max()) // 60 + 1 - hour,
        "read_as": f"RL4AMOD scenario (demand x {parameters.get('demand_ratio', 1)})",
    }


def _fares(rides: Any, rate: Floats, cell: Ints, flow: Floats) -> Floats | None:
    """Means by slot and pair, weighted by ``rate``. A file with unusable prices has none."""
    try:
        price = column_of(rides, "price", MAX_FARE)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    paid = _sums(cell, rate * price, flow.size).reshape(flow.shape)
    usual = ratio_or(paid.sum(axis=0), flow.sum(axis=0), paid.sum() / max(flow.sum(), 1e-12))
    return np.minimum(ratio_or(paid, flow, usual), MAX_FARE) if paid.any() else None


def column_of(entries: Any, key: str, high: float) -> Floats:
    if not entries:
        raise InputError(f"no entry gives {key}")
    return amounts(key, [entry[key] for entry in entries], None, high=high)


def cells_of(entries: Any, times: int, n: int) -> tuple[Ints, ...]:
    sizes = {"time_stamp": times, "origin": n, "destination": n}
    return tuple(column_of(entries, key, size - 1).astype(np.int64) for key, size in sizes.items())


def _sums(cell: Ints, values: Floats, cells: int) -> Floats:
    return np.bincount(cell, values, cells).astype(float)


def ratio_or(above: Floats, below: Floats, otherwise: Floats | float) -> Floats:
    return np.where(below > 0, above / np.where(below > 0, below, 1), otherwise)
