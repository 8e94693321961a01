"""Turning an action into tasks."""

import numpy as np
from numpy.typing import ArrayLike

from amod_gym.arrays import Ints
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
    values = values.astype(np.float64, order="C")
    if not np.isfinite(values).all():
        raise InputError("The action holds NaN or infinity. Give finite numbers of vehicles.")
    tasks: Ints = np.rint(values.clip(0, _MOST_TASKS, out=values), out=values).astype(np.int64)
    return tasks
