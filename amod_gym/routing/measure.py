"""A drive's time and length as one whole number, so that sums are exact and ties have one answer.

The time is in the high bits. So the least measure is the quickest drive, and of several the
shortest.
"""

import numpy as np

from amod_gym.arrays import Floats, Ints

LENGTH_BITS = 25
LENGTH_MASK = (1 << LENGTH_BITS) - 1
UNITS_PER_S = 100_000
UNITS_PER_KM = 10_000
# Two of these still add up without overflow.
NEVER = 1 << 61


def measure_of(seconds: Floats, length_m: Floats) -> Ints:
    """No link has length 0, so that a path cannot circle for free."""
    length = np.maximum(np.rint(length_m * (UNITS_PER_KM / 1_000)), 1).astype(np.int64)
    measure: Ints = np.rint(seconds * UNITS_PER_S).astype(np.int64) << LENGTH_BITS | length
    return measure


def seconds_of(measure: Ints) -> Floats:
    return (measure >> LENGTH_BITS) / UNITS_PER_S


def km_of(measure: Ints) -> Floats:
    return (measure & LENGTH_MASK) / UNITS_PER_KM
