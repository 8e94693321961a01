"""A binary heap of whole numbers in an array, for compiled loops that may not allocate."""

import numpy as np

from amod_gym.arrays import Ints
from amod_gym.compiling import inner, wide


@inner
def push(heap: Ints, size: int, entry: int) -> int:
    """Returns the new size."""
    at, one = np.uint64(size), np.uint64(1)
    while at and heap[(at - one) >> one] > entry:
        heap[at] = heap[(at - one) >> one]
        at = (at - one) >> one
    heap[at] = entry
    return wide(size + 1)


@inner
def pop(heap: Ints, size: int) -> int:
    """Take ``heap[0]``, the least, away. Returns the new size."""
    at, one, last = np.uint64(0), np.uint64(1), np.uint64(size - 1)
    entry, child = heap[last], one
    while child < last:
        # The entry at ``last`` is the one being placed, so reading it does no harm.
        child += np.uint64(heap[child + one] < heap[child])
        if heap[child] >= entry:
            break
        heap[at], at, child = heap[child], child, child + child + one
    heap[at] = entry
    return wide(last)
