"""From wanted stocks to tasks: a compiled transport problem, small and dense."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled


@compiled()
def fill_shortfalls(wanted: Floats, spare: Floats, soon: Floats, travel_time_s: Floats) -> Ints:
    """Bring every region up to ``wanted``, or all equally near it if vehicles are too few."""
    # A region gives only what can leave now, and keeps half of its margin for this period.
    offered = np.maximum(np.minimum(spare - wanted, soon - np.maximum(wanted, 0) / 2), 0)
    supply = np.floor(offered + 1e-6).astype(np.int64)
    # Rounding up, so that no small region's wish is lost.
    demand = np.ceil(np.maximum(wanted - spare - 1e-6, 0)).astype(np.int64)
    if demand.sum() > supply.sum():
        shares = demand * (supply.sum() / demand.sum())
        demand = np.floor(shares).astype(np.int64)
        largest_remainders = np.argsort(demand - shares, kind="mergesort")
        demand[largest_remainders[: supply.sum() - demand.sum()]] += 1
    moves: Ints = cheapest_moves(supply, demand, travel_time_s)
    return moves


@compiled()
def cheapest_moves(supply: Ints, demand: Ints, cost: Floats) -> Ints:
    """Meet all of ``demand`` from ``supply``, which is no smaller, by successive shortest paths.

    Each search runs from one target to the nearest source with vehicles left, through sources
    that are used up and the targets that they serve.
    """
    sources, targets = np.flatnonzero(supply), np.flatnonzero(demand)
    left, count = supply[sources], len(sources)
    costs = np.ascontiguousarray(cost[sources][:, targets].T)
    flow = np.zeros(costs.shape, np.int64)
    price, distance, done = np.zeros(count), np.empty(count), np.empty(count, np.bool_)
    via_target, via_source = np.empty(count, np.int64), np.empty(len(targets), np.int64)
    for target in range(len(targets)):
        wanted = demand[targets[target]]
        while wanted > 0:
            distance[:], done[:] = costs[target] + price, False
            via_target[:], via_source[:] = target, -1
            while True:
                nearest = -1
                for source in range(count):
                    if not done[source] and (nearest < 0 or distance[source] < distance[nearest]):
                        nearest = source
                if left[nearest] > 0:
                    break
                done[nearest] = True
                for other in range(target):
                    if flow[other, nearest] > 0 and via_source[other] < 0:
                        via_source[other] = nearest
                        here = distance[nearest] - costs[other, nearest] - price[nearest]
                        for source in range(count):
                            further = here + costs[other, source] + price[source]
                            if not done[source] and further < distance[source]:
                                distance[source], via_target[source] = further, other
            for source in range(count):
                if done[source]:
                    price[source] += distance[nearest] - distance[source]
            amount, other = min(wanted, left[nearest]), via_target[nearest]
            while other != target:
                amount = min(amount, flow[other, via_source[other]])
                other = via_target[via_source[other]]
            other = via_target[nearest]
            flow[other, nearest] += amount
            while other != target:
                source = via_source[other]
                flow[other, source] -= amount
                other = via_target[source]
                flow[other, source] += amount
            left[nearest] -= amount
            wanted -= amount
    moves = np.zeros(cost.shape, np.int64)
    for target in range(len(targets)):
        for source in range(count):
            moves[sources[source], targets[target]] = flow[target, source]
    return moves
