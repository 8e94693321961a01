"""Turning an action into tasks, and into orders for charging."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled
from amod_gym.errors import InputError
from amod_gym.observation import Action

# Far beyond any fleet, and small enough that no sum of tasks overflows.
_MOST_TASKS = 2**30


def to_tasks(action: Action, region_count: int) -> Ints:
    """A fresh int64 array of the action's rounded tasks, with negative ones as 0."""
    meaning = "entry (i, j) is the number of vehicles to send from region i to region j"
    shape = (region_count, region_count)
    if isinstance(action, Mapping):
        return _counts("action's tasks", action.get("tasks", np.zeros(shape)), shape, meaning)
    return _counts("action", action, shape, meaning)


def to_orders(action: Mapping[str, ArrayLike], region_count: int, stations: int) -> list[Ints]:
    """What an action says of charging: vehicles to send by region, and to release by station."""
    if not stations or not set(action) <= {"tasks", "charge", "release"}:
        raise InputError(
            "An action may be a dict only for an electric fleet, and with the keys tasks, charge "
            f"and release. This one has {', '.join(map(str, action)):.60}."
        )
    parts = (("charge", region_count, "region"), ("release", stations, "station"))
    return [
        _counts(f"action's {key}", action.get(key, np.zeros(n)), (n,), f"one number for each {of}")
        for key, n, of in parts
    ]


def _counts(name: str, given: ArrayLike, shape: tuple[int, ...], meaning: str) -> Ints:
    try:
        values = np.asarray(given)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise InputError(
            f"The {name} must be an array of numbers of shape {shape}, not {given!r:.60}."
        )
    if values.shape != shape:
        raise InputError(
            f"The {name} has shape {values.shape}, but must have shape {shape}: {meaning}."
        )
    counts = np.empty(shape, np.int64)
    if not _round(values.astype(np.float64, order="C").ravel(), counts.ravel()):
        raise InputError(f"The {name} holds NaN or infinity. Give finite numbers of vehicles.")
    return counts


@compiled()
def _round(values: Floats, tasks: Ints) -> bool:
    """Fill ``tasks`` in one pass. Returns whether every value is finite."""
    finite = True
    for index in range(len(values)):
        finite &= abs(values[index]) < np.inf
        tasks[index] = np.rint(min(max(values[index], 0.0), _MOST_TASKS))
    return finite
