"""A min-cost flow solver that starts from given potentials and keeps convex arcs whole.

Every arc is set to the flow that is optimal at the potentials, which leaves nodes out of balance.
Phases of the primal-dual method then restore balance on a small working set of arcs. A pricing
pass over all arcs either proves the flow optimal or resets those that object, and the work goes on.
"""

import numpy as np

from amod_gym.arrays import Ints
from controllers.solvers.flow import Flow, Network, SolverError

_SPARE_ARCS_PER_NODE = 6


def solve_primal_dual(network: Network, guess: Ints | None = None) -> Flow:
    from controllers.solvers.primal_dual_loops import balance, lift, price

    nodes, arcs = len(network.supply), len(network.tail)
    shape = (network.tail, network.head, network.first_segment, network.width, network.cost)
    potential = np.zeros(nodes, np.int64) if guess is None else guess.astype(np.int64)
    excess = network.supply.copy()
    flow, slack = np.zeros(arcs, np.int64), np.empty(arcs, np.int32)
    working = np.zeros(arcs, bool)
    spare = _SPARE_ARCS_PER_NODE * nodes
    total_supply = int(np.maximum(excess, 0).sum())
    while True:
        lift(*shape, total_supply, potential, working)
        price(*shape, potential, flow, excess, slack)
        if not excess.any():
            return Flow(flow, potential)
        working |= (flow > 0) | (slack <= _slack_limit(slack, flow, spare))
        if not balance(*shape, np.flatnonzero(working), potential, flow, excess):
            if spare >= arcs:
                raise SolverError("The flow problem is infeasible.")
            spare *= 2


def _slack_limit(slack: Ints, flow: Ints, wanted: int) -> int:
    """The slack under which about ``wanted`` empty arcs lie, judged from a sample."""
    stride = 1 if len(slack) < 20_000 else 37
    sample = slack[::stride][flow[::stride] == 0]
    rank = wanted // stride
    if wanted >= len(slack) or rank >= len(sample):
        return np.iinfo(np.int32).max
    return int(np.partition(sample, rank)[rank])
