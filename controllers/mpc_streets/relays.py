"""Replacing the rebalancing vehicles that customers take on their way.

Each one that is taken leaves a local vehicle spare, which would stand until the next plan. A task
that waits for it sends it on at once.
"""

import numpy as np

from amod_gym.arrays import Floats, Ints
from controllers.solvers.rounding import carry_round

# What a passing vehicle counts for beside an idle one, and how many count whose rides soon end.
_PASSING, _SOON_FREE = 0.3, 3.0
# In choosing the next region, a drive to it counts this many times.
_HOP_WEIGHT = 1.6


def relays(
    tasks: Ints, drive_s: Floats, idle: Ints, requests_per_s: Floats, period_s: float
) -> Ints:
    """(n, n) the expected diversions by region and goal, if every period had these tasks."""
    hop, goal = _next_regions(drive_s), np.arange(len(tasks))
    hop_s = drive_s - drive_s[hop, goal]
    through, moving = np.zeros(tasks.shape), tasks.astype(float)
    while moving.any():
        through, before, moving = through + moving, moving, np.zeros(tasks.shape)
        np.add.at(moving, (hop, goal), before)
        np.fill_diagonal(moving, 0)
    available = idle + _PASSING * (through * hop_s).sum(axis=1) / period_s + _SOON_FREE
    taken = 1 - np.exp(-_PASSING * hop_s * (requests_per_s / available)[:, None])
    return carry_round(through * taken)


def _next_regions(drive_s: Floats) -> Ints:
    """(n, n) by region and goal: a near one that is nearer to the goal, and not out of the way."""
    hop = np.empty(drive_s.shape, np.int64)
    for region, own_s in enumerate(drive_s):
        by_way_s = np.where(drive_s < own_s, _HOP_WEIGHT * own_s[:, None] + drive_s, np.inf)
        hop[region] = np.where(own_s > 0, by_way_s.argmin(axis=0), np.arange(len(hop)))
    return hop
