"""A compiled transport problem, small and dense."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled

NEVER_S = 1e8


def between_regions_s(travel_time_s: Floats) -> Floats:
    """(..., n, n) float32 costs of moves, with a prohibitive diagonal."""
    stays = np.eye(travel_time_s.shape[-1], dtype=bool)
    return np.where(stays, NEVER_S, travel_time_s).astype(np.float32, order="C")


@compiled(nogil=True)
def add_cheapest_moves(
    supply: Ints, demand: Ints, cost: Floats, moves: Ints, reverse: bool
) -> None:
    """Meet all of ``demand`` from ``supply``, which is no smaller, and use both up.

    With ``reverse``, vehicles drive from ``demand`` to ``supply``. The method is successive
    shortest paths: each search runs from one target to the nearest source with some left, through
    sources that are used up and the targets that they serve.
    """
    sources, targets = np.flatnonzero(supply), np.flatnonzero(demand)
    if not len(targets):
        return
    left, count = supply[sources], len(sources)
    costs = np.empty((len(targets), count))
    for target, i in enumerate(targets):
        for source, j in enumerate(sources):
            costs[target, source] = cost[i, j] if reverse else cost[j, i]
    flow = np.zeros((count, len(targets)), np.int64)
    price, distance = np.zeros(count), np.empty(count)
    # Infinite for a source whose distance is final, which keeps it out of the search.
    closed = np.empty(count)
    via_target, via_source = np.empty(count, np.int64), np.empty(len(targets), np.int64)
    for target in range(len(targets)):
        wanted = demand[targets[target]]
        while wanted > 0:
            for source in range(count):
                distance[source] = costs[target, source] + price[source]
                closed[source], via_target[source] = 0.0, target
            via_source[:target] = -1
            while True:
                nearest, least = 0, np.inf
                for source in range(count):
                    if distance[source] + closed[source] < least:
                        nearest, least = source, distance[source]
                if left[nearest] > 0:
                    break
                closed[nearest] = np.inf
                for other in range(target):
                    if flow[nearest, other] > 0 and via_source[other] < 0:
                        via_source[other] = nearest
                        here = least - costs[other, nearest] - price[nearest]
                        for source in range(count):
                            further = here + costs[other, source] + price[source] + closed[source]
                            nearer = further < distance[source]
                            via_target[source] = other if nearer else via_target[source]
                            distance[source] = further if nearer else distance[source]
            for source in range(count):
                price[source] += least - distance[source] if closed[source] else 0.0
            amount, other = min(wanted, left[nearest]), via_target[nearest]
            while other != target:
                amount = min(amount, flow[via_source[other], other])
                other = via_target[via_source[other]]
            other = via_target[nearest]
            flow[nearest, other] += amount
            while other != target:
                source = via_source[other]
                flow[source, other] -= amount
                other = via_target[source]
                flow[source, other] += amount
            left[nearest] -= amount
            wanted -= amount
    for source, j in enumerate(sources):
        supply[j] = left[source]
        for target, i in enumerate(targets):
            if flow[source, target] and reverse:
                moves[i, j] += flow[source, target]
            elif flow[source, target]:
                moves[j, i] += flow[source, target]
    demand[:] = 0
