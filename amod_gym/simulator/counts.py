"""Compiled counts that actions, observations and metrics need at every step or reset."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled

# Far beyond any fleet, and small enough that no sum of tasks overflows.
_MOST_TASKS = 2**30


@compiled(nogil=True)
def with_remainder(rows: Ints, total: Ints) -> Ints:
    """A copy of ``rows`` whose last row makes each column add up to ``total``."""
    filled, remainder = rows.copy(), total.copy()
    for row in range(len(rows) - 1):
        for column in range(len(total)):
            remainder[column] -= rows[row, column]
    for column in range(len(total)):
        filled[-1, column] = remainder[column]
    return filled


@compiled(nogil=True)
def count_by_period(bounds: Ints, region: Ints, region_count: int) -> Ints:
    """(periods, n) counts, where period p holds the requests ``bounds[p]:bounds[p + 1]``."""
    counts = np.zeros((len(bounds) - 1, region_count), np.int32)
    for period in range(len(counts)):
        for request in range(np.uint64(bounds[period]), np.uint64(bounds[period + 1])):
            counts[period, np.uint64(region[request])] += 1
    return counts


@compiled(nogil=True)
def waits_until(request_tick: Ints, leave_tick: Ints, tick: int, tick_s: int) -> Ints:
    """In seconds, of the requests made before ``tick``. A negative ``leave_tick`` still waits."""
    waits_s = np.empty(np.searchsorted(request_tick, tick), np.int64)
    for request in range(len(waits_s)):
        until = tick if leave_tick[request] < 0 else leave_tick[request]
        waits_s[request] = (until - request_tick[request]) * tick_s
    return waits_s


@compiled(nogil=True)
def worst_mean(totals: Floats, counts: Ints) -> float:
    """The greatest of (n,) totals, each over its sum of (periods, n) counts."""
    worst = 0.0
    for region in range(len(totals)):
        worst = max(worst, totals[region] / max(counts[:, region].sum(), 1))
    return worst


@compiled(nogil=True)
def percentiles(values: Ints, percents: tuple[int, ...]) -> Floats:
    """As ``np.percentile``, for small whole numbers: counting them is faster than sorting."""
    highest = 0
    for index in range(len(values)):
        highest = max(highest, values[index])
    # Most waits are 0, and adding to one counter would make each wait for the one before.
    counts = np.zeros((highest + 1, 4), np.int64)
    for index in range(len(values)):
        counts[np.uint64(values[index]), index & 3] += 1
    up_to, total = np.empty(highest + 1, np.int64), 0
    for value in range(highest + 1):
        total += counts[value, 0] + counts[value, 1] + counts[value, 2] + counts[value, 3]
        up_to[value] = total
    found = np.empty(len(percents))
    for index, percent in enumerate(percents):
        rank = (len(values) - 1) * percent / 100
        low = np.searchsorted(up_to, np.floor(rank), side="right")
        high = np.searchsorted(up_to, np.ceil(rank), side="right")
        found[index] = low + (high - low) * (rank % 1)
    return found


@compiled()
def round_counts(values: Floats, tasks: Ints) -> bool:
    """Fill ``tasks`` in one pass. Returns whether every value is finite."""
    finite = True
    for index in range(len(values)):
        finite &= abs(values[index]) < np.inf
        tasks[index] = np.rint(min(max(values[index], 0.0), _MOST_TASKS))
    return finite
