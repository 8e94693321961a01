"""Node potentials for an optimal flow whose solver gave none."""

import numpy as np

from amod_gym.arrays import Ints
from amod_gym.compiling import compiled
from controllers.planning.flow import Flow, Network, SolverError


def potentials_of(network: Network, solution: Flow) -> Ints:
    if solution.potential is not None:
        return solution.potential
    potential = np.zeros(len(network.supply), np.int64)
    tail, head = network.by_segment(network.tail), network.by_segment(network.head)
    flow = network.segment_flow(solution.flow)
    if not _bellman_ford(potential, tail, head, network.cost, network.width, flow):
        raise SolverError("The flow is not optimal.")
    return potential


@compiled()
def _bellman_ford(
    potential: Ints, tail: Ints, head: Ints, cost: Ints, width: Ints, flow: Ints
) -> bool:
    for _ in range(len(potential) + 1):
        settled = True
        for s in range(len(tail)):
            if flow[s] < width[s] and potential[tail[s]] + cost[s] < potential[head[s]]:
                potential[head[s]] = potential[tail[s]] + cost[s]
                settled = False
        for s in range(len(tail) - 1, -1, -1):
            if flow[s] > 0 and potential[head[s]] - cost[s] < potential[tail[s]]:
                potential[tail[s]] = potential[head[s]] - cost[s]
                settled = False
        if settled:
            return True
    return False
