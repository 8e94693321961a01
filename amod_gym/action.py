"""Turning an action into tasks."""

import numpy as np
from numpy.typing import ArrayLike

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled
from amod_gym.errors import InputError

# Far beyond any fleet, and small enough that no sum of tasks overflows.
_MOST_TASKS = 2**30


def to_tasks(action: ArrayLike, region_count: int) -> Ints:
    """A fresh int64 array of the action's rounded values, with negative ones as 0."""
    shape = (region_count, region_count)
    try:
        values = np.asarray(action)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise InputError(
            f"The action must be an array of numbers of shape {shape}, not {action!r:.60}."
        )
    if values.shape != shape:
        raise InputError(
            f"The action has shape {values.shape}, but must have shape {shape}: entry (i, j) is "
            "the number of vehicles to send from region i to region j."
        )
    tasks = np.empty(shape, np.int64)
    if not _round(values.astype(np.float64, order="C").ravel(), tasks.ravel()):
        raise InputError("The action holds NaN or infinity. Give finite numbers of vehicles.")
    return tasks


@compiled()
def _round(values: Floats, tasks: Ints) -> bool:
    """Fill ``tasks`` in one pass. Returns whether every value is finite."""
    finite = True
    for index in range(len(values)):
        finite &= abs(values[index]) < np.inf
        tasks[index] = np.rint(min(max(values[index], 0.0), _MOST_TASKS))
    return finite
