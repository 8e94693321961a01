"""Demand samples in the form that arc costs need: for each cell, how many samples reach q.

A cell is one (period, origin, destination). Equal samples share a step, so a cell has as many
steps as it has distinct positive values, and one more for vehicles beyond every sample.
"""

from dataclasses import dataclass

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled
from controllers.solvers.flow import UNLIMITED


@dataclass(frozen=True, eq=False)
class DemandSteps:
    """Cell c owns steps ``first[c]:first[c + 1]``; a step spans ``width`` vehicles, each of which
    finds a customer in ``reached`` of the ``samples``."""

    samples: int
    first: Ints
    width: Ints
    reached: Ints

    @classmethod
    def from_samples(cls, counts: Ints) -> "DemandSteps":
        """From dense (samples, periods, n, n) counts."""
        by_cell = np.ascontiguousarray(counts.reshape(len(counts), -1).T, dtype=np.int64)
        return cls(len(counts), *_steps_of(np.sort(by_cell) if len(counts) > 1 else by_cell))

    def mean(self, cells: int) -> Floats:
        """The mean over samples of the first ``cells`` cells."""
        steps = slice(self.first[cells])
        customers = self.width[steps].astype(np.int64) * self.reached[steps]
        mean: Floats = np.add.reduceat(customers, self.first[:cells]) / self.samples
        return mean

    def highest(self, cells: int) -> Ints:
        """The largest sample of each of the first ``cells`` cells."""
        steps = slice(self.first[cells])
        return np.add.reduceat(self.width[steps] * (self.reached[steps] > 0), self.first[:cells])


@compiled()
def _steps_of(sorted_counts: Ints) -> tuple[Ints, Ints, Ints]:
    cells, samples = sorted_counts.shape
    first = np.zeros(cells + 1, np.int32)
    width = np.empty(cells + np.count_nonzero(sorted_counts), np.int32)
    reached = np.empty_like(width)
    step = 0
    for cell in range(cells):
        level = 0
        for rank in range(samples):
            if sorted_counts[cell, rank] > level:
                width[step], reached[step] = sorted_counts[cell, rank] - level, samples - rank
                level = sorted_counts[cell, rank]
                step += 1
        width[step], reached[step] = UNLIMITED, 0
        step += 1
        first[cell + 1] = step
    return first, width[:step], reached[:step]
