"""The exact smallest fleet with no waiting: rides, less the most that can follow another.

That is a maximum flow of unit capacities, solved by Hopcroft and Karp's method. A city's day has
tens of billions of arcs, too many for a library, so they stay implicit: a vehicle that can reach
one pickup in a region can reach every later one there.
"""

import numpy as np

from amod_gym.arrays import Ints
from amod_gym.compiling import compiled
from benchmarks.tools.fleet_size.timetable import Timetable

_NEVER = 2**60


def smallest_fleet(rides: Timetable) -> int:
    """Vehicles start anywhere, and may begin an empty drive in any tick."""
    from scipy.sparse.csgraph import floyd_warshall

    # Two empty drives in a row may be quicker than the direct one.
    reach_ticks = np.ascontiguousarray(floyd_warshall(rides.empty_ticks), np.int64)
    order = np.lexsort((rides.pickup_tick, rides.origin))
    first = np.searchsorted(rides.origin[order], np.arange(len(reach_ticks) + 1))
    pickup, dropoff = rides.pickup_tick[order], rides.dropoff_tick[order]
    destination = rides.destination[order]
    previous = np.full(len(rides), -1)
    last_rides: Ints = np.argsort(-dropoff, kind="stable")
    while True:
        edges = _layers(pickup, dropoff, destination, first, reach_ticks, previous, last_rides)
        left = _augment(pickup, dropoff, destination, edges, reach_ticks, previous, last_rides)
        if len(left) == len(last_rides):
            return len(left)
        last_rides = left


@compiled()
def _layers(
    pickup: Ints,
    dropoff: Ints,
    destination: Ints,
    first: Ints,
    reach_ticks: Ints,
    previous: Ints,
    last_rides: Ints,
) -> Ints:
    """Breadth-first search. Layer k holds region j's pickups ``edges[k + 1, j]:edges[k, j]``."""
    n = len(reach_ticks)
    earliest = np.full(n, _NEVER)
    for ride in last_rides:
        earliest[destination[ride]] = min(earliest[destination[ride]], dropoff[ride])
    rows = [first[1:].copy()]
    while earliest.min() < _NEVER:
        edge, freed = rows[-1].copy(), np.full(n, _NEVER)
        for region in range(n):
            arrival = (earliest + reach_ticks[:, region]).min()
            while edge[region] > first[region] and pickup[edge[region] - 1] >= arrival:
                edge[region] -= 1
                ride = previous[edge[region]]
                if ride >= 0:
                    freed[destination[ride]] = min(freed[destination[ride]], dropoff[ride])
        rows.append(edge)
        earliest = freed
    edges = np.empty((len(rows), n), np.int64)
    for layer, row in enumerate(rows):
        edges[layer] = row
    return edges


@compiled()
def _augment(
    pickup: Ints,
    dropoff: Ints,
    destination: Ints,
    edges: Ints,
    reach_ticks: Ints,
    previous: Ints,
    last_rides: Ints,
) -> Ints:
    """Join chains along disjoint paths through the layers. Returns the rides that still end one."""
    layers, n = len(edges) - 1, len(reach_ticks)
    unseen = edges.copy()
    # Near regions first: chains that waste little time leave less to mend.
    nearest = np.empty_like(reach_ticks)
    for region in range(n):
        nearest[region] = np.argsort(reach_ticks[region])
    giver, taker = np.empty(layers + 1, np.int64), np.empty(layers + 1, np.int64)
    cursor = np.empty(layers + 1, np.int64)
    still_last = np.ones(len(last_rides), np.bool_)
    for index, root in enumerate(last_rides):
        layer, giver[0], cursor[0] = 0, root, 0
        while layer >= 0:
            if layer == layers or cursor[layer] == n:
                layer -= 1
                continue
            ride = giver[layer]
            region = nearest[destination[ride], cursor[layer]]
            latest = unseen[layer, region] - 1
            arrival = dropoff[ride] + reach_ticks[destination[ride], region]
            if latest < edges[layer + 1, region] or pickup[latest] < arrival:
                cursor[layer] += 1
                continue
            unseen[layer, region] = taker[layer] = latest
            if previous[latest] < 0:
                previous[taker[: layer + 1]] = giver[: layer + 1]
                still_last[index] = False
                break
            layer += 1
            giver[layer], cursor[layer] = previous[latest], 0
    return last_rides[still_last]
