"""The conditional value at risk (CVaR) over a forecast's equally likely samples."""

import numpy as np

from amod_gym.arrays import Floats


def tail_shortfall(errors: Floats, risk: float) -> Floats:
    """How far the mean of the lowest ``1 - risk`` of (samples, ...) lies below that of all."""
    samples = len(errors)
    tail = samples * (1 - risk)
    weights = np.clip(tail - np.arange(samples), 0, 1) / tail
    shortfall: Floats = np.tensordot(1 / samples - weights, np.sort(errors, axis=0), axes=1)
    return shortfall
