"""Putting millions of trips in order of time."""

import numpy as np

from amod_gym.arrays import Floats, Ints


def time_order(time_s: Floats) -> Ints | slice:
    """As a stable argsort. Whole seconds sort several times faster, packed with their rows."""
    if (time_s[1:] >= time_s[:-1]).all():
        return slice(None)
    row_bits, first_s = len(time_s).bit_length(), time_s.min()
    fits = time_s.max() - first_s < 2 ** min(62 - row_bits, 52)
    if not (fits and (time_s == np.floor(time_s)).all()):
        return np.argsort(time_s, kind="stable")
    keys: Ints = (time_s - first_s).astype(np.int64)
    keys <<= row_bits
    keys |= np.arange(len(keys))
    keys.sort()
    keys &= (1 << row_bits) - 1
    return keys
