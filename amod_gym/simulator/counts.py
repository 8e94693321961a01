"""Compiled counts that observations and metrics need at every step or reset."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled


@compiled(nogil=True)
def with_remainder(rows: Ints, total: Ints) -> Ints:
    """A copy of ``rows`` whose last row makes each column add up to ``total``."""
    filled = rows.copy()
    remainder = total.copy()
    for row in range(len(rows) - 1):
        for column in range(len(total)):
            remainder[column] -= rows[row, column]
    filled[-1] = remainder
    return filled


@compiled(nogil=True)
def count_by_period(bounds: Ints, region: Ints, region_count: int) -> Ints:
    """(periods, n) counts, where period p holds the requests ``bounds[p]:bounds[p + 1]``."""
    counts = np.zeros((len(bounds) - 1, region_count), np.int32)
    for period in range(len(counts)):
        for request in range(bounds[period], bounds[period + 1]):
            counts[period, region[request]] += 1
    return counts


def percentiles(values: Ints, percents: list[int]) -> Floats:
    """As ``np.percentile``, for small whole numbers: counting them is faster than sorting."""
    up_to = np.cumsum(np.bincount(values))
    rank = (len(values) - 1) * np.array(percents) / 100
    low, high = (np.searchsorted(up_to, end(rank), "right") for end in (np.floor, np.ceil))
    between: Floats = low + (high - low) * (rank % 1)
    return between
