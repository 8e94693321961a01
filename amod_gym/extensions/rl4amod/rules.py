"""One of RL4AMOD's scenarios as its own benchmark plays it: demand in steps, and settings."""

from pathlib import Path
from typing import Any

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats
from amod_gym.checks import MAX_DRIVE_S, MAX_FARE, MAX_FLEET, number, whole_number
from amod_gym.demand.stepped import SteppedDemand
from amod_gym.errors import InputError
from amod_gym.extensions.rl4amod import reading
from amod_gym.extensions.rl4amod.reading import PARAMETERS, cells_of, column_of, ratio_or
from amod_gym.io.tables import files

_STEPS = 20
_USUAL_STEP_MIN = 3
_DAY_MIN = clock.DAY_S // 60


def read_files(paths: list[Path], by_rules: bool, options: list[str]) -> dict[str, Any] | None:
    """Keyword arguments for ``Scenario``. ``options`` names the others that were given."""
    if not reading.is_json(path := paths[0]):
        if not by_rules:
            return None
        raise InputError(
            f"{path} is not one of RL4AMOD's JSON files, so it cannot be played by its rules. "
            "Leave out rules (--rules)."
        )
    if "streets" in options:
        raise InputError(f"{path} is a whole RL4AMOD scenario. Leave out streets (--streets).")
    if len(paths) > 1 or options:
        raise InputError(
            f"{path} is a whole RL4AMOD scenario. Give it with no other file or column."
        )
    if not by_rules:
        return reading.read_rl4amod(path)
    content, name = reading.load_json(path), reading.city_name(path)
    parameters = _parameters(path, name)
    try:
        return _city(content, parameters) | {"name": name}
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{path} cannot be played by RL4AMOD's rules ({reason}). It needs nlat, nlon, demand "
            f"with prices, and rebTime and totalAcc for the hour that {PARAMETERS} gives."
        ) from None


def _parameters(path: Path, name: str) -> dict[str, Any]:
    if (found := files.beside(path, PARAMETERS)) is None:
        raise InputError(
            f"RL4AMOD's rules need its {PARAMETERS}, which gives the hour, the demand and the "
            f"cost of driving. Put it beside {path}."
        )
    cities = reading.load_json(found)
    if not isinstance(cities, dict) or not isinstance(cities.get(name), dict):
        known = ", ".join(cities) if isinstance(cities, dict) else ""
        raise InputError(
            f"{found} has no city {name!r}, the name in {path.name}. Add it, or name the file "
            f"scenario_CITY.json after one that is there: {known or 'none'}."
        )
    given = {"test_tstep": _USUAL_STEP_MIN} | cities[name]
    try:
        return {
            "hour": whole_number("json_hr", given["json_hr"], 0, 23),
            "step_min": whole_number("test_tstep", given["test_tstep"], 1, 60),
            "ratio": number("demand_ratio", given["demand_ratio"]),
            "beta": number("beta", given["beta"]),
        }
    except (KeyError, InputError) as error:
        reason = f"Add its {error}." if isinstance(error, KeyError) else error
        raise InputError(f"The city {name!r} in {found} cannot be used. {reason}") from None


def _city(content: Any, parameters: dict[str, Any]) -> dict[str, Any]:
    n, hour, step_min = reading.region_count(content), parameters["hour"], parameters["step_min"]
    step_s, drive_min = 60 * step_min, _drive_minutes(content["rebTime"], hour, n)
    rides = content["demand"]
    minute, origin, destination = cells_of(rides, _DAY_MIN, n)
    step = (minute - hour * 60) // step_min
    inside, rate = (step >= 0) & (step < _STEPS), column_of(rides, "demand", 1e6)
    if not rate[inside].any():
        raise InputError(f"it has no demand in the {_STEPS * step_min} minutes from {hour}:00")

    def sums(values: Floats) -> Floats:
        total = np.zeros((_STEPS, n, n))
        np.add.at(total, (step[inside], origin[inside], destination[inside]), values[inside])
        return total

    total = sums(rate)
    fare = ratio_or(sums(rate * column_of(rides, "price", MAX_FARE)), total, 0.0)
    minutes = column_of(rides, "travel_time", MAX_DRIVE_S / 60)
    ride_s = _in_steps(ratio_or(sums(rate * minutes), total, drive_min), step_min) * step_s
    rates = total * parameters["ratio"]
    return {
        "regions": list(range(n)),
        "travel_time_s": _in_steps(drive_min, step_min) * step_s,
        "fleet_size": _fleet(content["totalAcc"], hour + round(step_min / 6)) // n * n,
        "model": SteppedDemand(hour * clock.HOUR_S, step_s, rates, fare.round(9), ride_s),
        "start": f"{hour:02}:00",
        "hours": _STEPS * step_s / clock.HOUR_S,
        "read_as": f"RL4AMOD scenario by its own rules (demand x {parameters['ratio']:g})",
        "settings": {
            "objective": "profit",
            "tick_s": step_s,
            "period_s": step_s,
            "patience_s": 0,
            "tasks_first": True,
            "turnaround_s": step_s,
            "driving_cost_per_hour": parameters["beta"] * 60,
        },
    }


def _in_steps(minutes: Floats, step_min: int) -> Floats:
    """Halves go to the even step, whatever the last digits of a weighted mean."""
    return np.maximum(1, np.rint(np.round(minutes / step_min, 9)))


def _drive_minutes(drives: Any, hour: int, n: int) -> Floats:
    by_hour = np.full((24, n, n), np.nan)
    by_hour[cells_of(drives, 24, n)] = column_of(drives, "reb_time", MAX_DRIVE_S / 60)
    missing = np.argwhere(np.isnan(by_hour[hour]) & ~np.eye(n, dtype=bool))
    if len(missing):
        origin, destination = missing[0]
        raise InputError(f"rebTime has no drive from {origin} to {destination} at hour {hour}")
    minutes: Floats = np.nan_to_num(by_hour[hour])
    return minutes


def _fleet(fleets: Any, hour: int) -> int:
    found = [entry["acc"] for entry in fleets if float(entry["hour"]) == hour]
    if not found:
        raise InputError(f"totalAcc has no fleet at hour {hour}")
    return int(number("acc", float(found[-1]), 0, MAX_FLEET))
