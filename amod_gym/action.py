"""Checking an action, and rounding its tasks."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from amod_gym.arrays import Floats, Ints
from amod_gym.errors import InputError
from amod_gym.observation import Action, Observation

_USUAL_TYPES = (np.dtype(np.int64), np.dtype(np.float64))


def checked_action(action: Action, region_count: int, offered: Mapping[str, Box]) -> Observation:
    """Fresh arrays: the ``tasks``, and those of the ``offered`` fields that the action has."""
    fields: Observation = {"tasks": to_tasks(action, region_count)}
    for name, given in action.items() if isinstance(action, Mapping) else ():
        if name in offered:
            fields[name] = _numbers(f"action's {name}", given, offered[name].shape).astype(float)
            if not np.isfinite(fields[name]).all():
                raise InputError(f"The action's {name} holds NaN or infinity. Give finite numbers.")
        elif name != "tasks":
            raise InputError(
                f"The action has {name!r:.40}, but with these settings it takes only the keys "
                f"{', '.join(['tasks', *offered])}."
            )
    return fields


def to_tasks(action: Action, region_count: int) -> Ints:
    """A fresh int64 array of the action's rounded tasks, with negative ones as 0."""
    meaning = ": entry (i, j) is the number of vehicles to send from region i to region j"
    name, shape = "action", (region_count, region_count)
    if isinstance(action, Mapping):
        name, action = "action's tasks", action["tasks"] if "tasks" in action else np.zeros(shape)
    return to_counts(_numbers(name, action, shape, meaning), name)


def to_counts(values: NDArray[Any], name: str = "action") -> Ints:
    """Whole numbers of vehicles."""
    counts = np.empty(values.shape, np.int64)
    # Other kinds are copied, so that Numba compiles few signatures.
    if values.dtype not in _USUAL_TYPES or not values.flags.behaved:
        values = values.astype(np.float64)
    if not _rounding()(values.ravel(), counts.ravel()):
        raise InputError(f"The {name} holds NaN or infinity. Give finite numbers of vehicles.")
    return counts


def _numbers(
    name: str, given: ArrayLike, shape: tuple[int, ...], meaning: str = ""
) -> NDArray[Any]:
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
            f"The {name} has shape {values.shape}, but must have shape {shape}{meaning}."
        )
    return values


@cache
def _rounding() -> Callable[[Floats, Ints], bool]:
    """Importing the package must not load Numba."""
    from amod_gym.simulator.counts import round_counts

    return round_counts
