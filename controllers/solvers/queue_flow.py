"""The primal-dual method for networks with long queues."""

import numpy as np

from amod_gym.arrays import Ints
from controllers.solvers.flow import Network, SolverError
from controllers.solvers.primal_dual import _slack_limit
from controllers.solvers.primal_dual_loops import balance, lift, price


def solve_with_queues(network: Network, guess: Ints, first_kept: int) -> tuple[Ints, Ints]:
    """Optimal flows and potentials. Arcs from ``first_kept`` on never leave the working set.

    Those are the stock and queue arcs, which must be able to balance every node on their own.
    """
    arcs = len(network.tail)
    shape = (network.tail, network.head, network.first_segment, network.width, network.cost)
    potential, excess = guess.astype(np.int64), network.supply.copy()
    flow, slack = np.zeros(arcs, np.int64), np.empty(arcs, np.int32)
    working = np.zeros(arcs, bool)
    total_supply = int(np.maximum(excess, 0).sum())
    while True:
        lift(*shape, total_supply, potential, working)
        price(*shape, potential, flow, excess, slack)
        if not excess.any():
            return flow, potential
        working |= (flow > 0) | (slack <= _slack_limit(slack, flow, 5 * len(excess)))
        working[first_kept:] = True
        if not balance(*shape, np.flatnonzero(working), potential, flow, excess):
            raise SolverError("The flow problem is infeasible.")
