"""Making numbers whole without losing their total."""

import numpy as np

from amod_gym.arrays import Floats, Ints


def carry_round(values: Floats) -> Ints:
    """Round each value, carrying its remainder to the next in C order."""
    running = np.floor(np.cumsum(values, dtype=np.float64) + 0.5).astype(np.int64)
    return np.diff(running, prepend=0).reshape(values.shape)
