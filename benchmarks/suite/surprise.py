"""A surge whose place and time cannot be learnt by heart."""

from dataclasses import dataclass

import numpy as np

from amod_gym import DemandProcess, Requests, Surge, Window


@dataclass(frozen=True)
class RandomSurge:
    """An hour's ``Surge`` in ``count`` of ``regions``, from one of ``starts``, drawn by seed."""

    demand: DemandProcess
    factor: float
    regions: tuple[int, ...]
    count: int
    starts: tuple[str, ...]

    def sample(self, window: Window, rng: np.random.Generator) -> Requests:
        regions = rng.choice(self.regions, self.count, replace=False).tolist()
        start = self.starts[rng.integers(len(self.starts))]
        surge = Surge(self.demand, self.factor, regions=regions, start=start, hours=1)
        return surge.sample(window, rng)
