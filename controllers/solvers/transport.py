"""Transport problems: the cheapest way from places with too many to places with too few."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from controllers.solvers.flow import Network
from controllers.solvers.ortools_flow import solve_with_ortools


def transport(surplus: Ints, travel_time_s: Floats) -> Ints:
    """(n, n) moves from regions in surplus to those in deficit, until either side runs out."""
    return assign(np.maximum(surplus, 0), np.maximum(-surplus, 0), travel_time_s)


def assign(offered: Ints, wanted: Ints, cost_s: Floats, penalty_s: float | None = None) -> Ints:
    """(sources, targets) units moved at least total cost.

    Each unit wanted and not given costs ``penalty_s``; with None, as many move as can.
    """
    moves = np.zeros(cost_s.shape, np.int64)
    sources, targets = np.flatnonzero(offered), np.flatnonzero(wanted)
    if not len(sources) or not len(targets):
        return moves
    cost_ms = np.rint(cost_s[np.ix_(sources, targets)] * 1000)
    penalty_ms = cost_ms.max() + 1 if penalty_s is None else round(penalty_s * 1000)
    # An extra source covers what is wanted in vain, and an extra target takes what is left.
    cost_ms = np.pad(cost_ms, (0, 1))
    cost_ms[-1, :-1] = penalty_ms
    supply = np.r_[offered[sources], wanted.sum(), -wanted[targets], -offered.sum()]
    tail, head = np.indices(cost_ms.shape).reshape(2, -1)
    network = Network.linear(supply, tail, head + len(cost_ms), supply[tail], cost_ms.ravel())
    flow = solve_with_ortools(network).flow
    moves[np.ix_(sources, targets)] = flow.reshape(cost_ms.shape)[:-1, :-1]
    return moves
