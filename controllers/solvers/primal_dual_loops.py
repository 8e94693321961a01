"""The compiled loops of the primal-dual solver.

Each working arc is a pair of residual edges. An edge holds the cost of one more unit in its
direction, and how many units can follow at that cost.
"""

import numpy as np

from amod_gym.arrays import Bools, Ints
from amod_gym.compiling import compiled

_CLOSED = 2**40
_FAR = 2**39
_NODE_BITS = 22


@compiled()
def lift(
    tail: Ints,
    head: Ints,
    first_segment: Ints,
    width: Ints,
    cost: Ints,
    total_supply: int,
    potential: Ints,
    working: Bools,
) -> None:
    """Raise tails until no segment wider than all supply pays, since pricing would flood it.

    One sweep suffices if arcs are in order of time. It starts at the first arc that is new to
    ``working``, so it cannot go on for ever.
    """
    started = False
    for arc in range(len(tail) - 1, -1, -1):
        last = first_segment[arc + 1] - 1
        least = potential[head[arc]] - cost[last]
        if least > potential[tail[arc]] and width[last] > total_supply:
            started |= not working[arc]
            if started:
                potential[tail[arc]], working[arc] = least, True


@compiled()
def price(
    tail: Ints,
    head: Ints,
    first_segment: Ints,
    width: Ints,
    cost: Ints,
    potential: Ints,
    flow: Ints,
    excess: Ints,
    slack: Ints,
) -> None:
    """Move each arc's flow to the nearest that is optimal at ``potential``.

    ``slack`` gets the reduced cost of each arc's first segment.
    """
    for arc in range(len(tail)):
        gain = potential[head[arc]] - potential[tail[arc]]
        reduced = cost[first_segment[arc]] - gain
        slack[arc] = max(0, min(reduced, 2**31 - 1))
        if reduced > 0 and flow[arc] == 0:
            continue
        least = most = 0
        for segment in range(first_segment[arc], first_segment[arc + 1]):
            if cost[segment] > gain:
                break
            most += width[segment]
            if cost[segment] < gain:
                least = most
        change = min(max(flow[arc], least), most) - flow[arc]
        flow[arc] += change
        excess[tail[arc]] -= change
        excess[head[arc]] += change


@compiled(inline="always")
def _margins(first: int, end: int, width: Ints, cost: Ints, flow: int) -> tuple[int, int, int, int]:
    """Cost and room of an arc's forward edge, then of its backward edge."""
    back_cost, back_room = _CLOSED, 0
    for segment in range(first, end):
        if flow > 0 and width[segment] > 0:
            back_cost, back_room = -cost[segment], min(flow, width[segment])
        if flow < width[segment]:
            return cost[segment], width[segment] - flow, back_cost, back_room
        flow -= width[segment]
    return _CLOSED, 0, back_cost, back_room


@compiled(inline="always")
def _push(heap: Ints, size: int, key: int) -> None:
    while size > 0 and heap[(size - 1) >> 1] > key:
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = key


@compiled(inline="always")
def _pop(heap: Ints, size: int) -> int:
    """Remove the least key, leaving ``size`` keys."""
    least, key = heap[0], heap[size]
    parent, child = 0, 1
    while child < size:
        child += heap[child + 1] < heap[child]
        if heap[child] >= key:
            break
        heap[parent] = heap[child]
        parent, child = child, 2 * child + 1
    heap[parent] = key
    return int(least)


@compiled()
def _raise_potentials(
    start: Ints,
    to: Ints,
    edge_cost: Ints,
    sign: int,
    potential: Ints,
    excess: Ints,
    heap: Ints,
) -> bool:
    """Dijkstra from all nodes in excess (sign 1), or back from all in deficit (-1).

    Afterwards every node of the other kind has a path of zero reduced cost. Returns False if
    none can be reached.
    """
    nodes = len(potential)
    # A label is distance + sign * potential, so that scanning an edge reads one array.
    label = np.full(nodes, _FAR, np.int64)
    done = np.zeros(nodes, np.bool_)
    stack = np.empty(nodes, np.int64)
    stacked = size = wanted = reached = 0
    for node in range(nodes):
        if sign * excess[node] > 0:
            label[node] = sign * potential[node]
            stack[stacked] = node
            stacked += 1
        wanted += sign * excess[node] < 0
    distance = 0
    while reached < wanted and (stacked or size):
        if stacked:
            stacked -= 1
            node = stack[stacked]
        else:
            size -= 1
            key = _pop(heap, size)
            node = key & ((1 << _NODE_BITS) - 1)
            if done[node]:
                continue
            distance = key >> _NODE_BITS
        done[node] = True
        reached += sign * excess[node] < 0
        here = label[node]
        for edge in range(np.uint32(start[node]), np.uint32(start[node + 1])):
            other = to[edge]
            if here + edge_cost[edge] < label[other]:
                label[other] = here + edge_cost[edge]
                further = label[other] - sign * potential[other]
                if further == distance:
                    stack[stacked] = other
                    stacked += 1
                else:
                    _push(heap, size, further << _NODE_BITS | other)
                    size += 1
    for node in range(nodes):
        potential[node] = sign * label[node] if done[node] else potential[node] + sign * distance
    return reached > 0


@compiled()
def balance(
    tail: Ints,
    head: Ints,
    first_segment: Ints,
    width: Ints,
    cost: Ints,
    working: Ints,
    potential: Ints,
    flow: Ints,
    excess: Ints,
) -> bool:
    """Remove all excess using the ``working`` arcs. Returns False if they do not suffice."""
    nodes, edges = len(potential), 2 * len(working)
    start = np.zeros(nodes + 1, np.int64)
    for arc in working:
        start[tail[arc] + 1] += 1
        start[head[arc] + 1] += 1
    start = np.cumsum(start)
    filled = start[:-1].copy()
    to, twin = np.empty(edges, np.uint32), np.empty(edges, np.uint32)
    # An edge's arc, with all bits flipped for the backward edge.
    arc_of = np.empty(edges, np.int32)
    out_cost, in_cost = np.empty(edges, np.int64), np.empty(edges, np.int64)
    room = np.empty(edges, np.int32)

    def refresh(arc: int, forward: int, backward: int) -> None:
        out_cost[forward], room[forward], out_cost[backward], room[backward] = _margins(
            first_segment[arc], first_segment[arc + 1], width, cost, flow[arc]
        )
        in_cost[forward], in_cost[backward] = out_cost[backward], out_cost[forward]

    for arc in working:
        forward = filled[tail[arc]]
        filled[tail[arc]] += 1
        backward = filled[head[arc]]
        filled[head[arc]] += 1
        to[forward], twin[forward], arc_of[forward] = head[arc], backward, arc
        to[backward], twin[backward], arc_of[backward] = tail[arc], forward, ~arc
        refresh(arc, forward, backward)

    heap = np.empty(edges + 2, np.int64)
    # Each node's edges that are tight in either direction, listed when a phase first needs them.
    tight = np.empty(edges, np.uint32)
    tight_end = np.empty(nodes, np.int64)
    cursor, depth_of = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    queue, path = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    sign = 1
    while excess.any():
        if not _raise_potentials(
            start, to, out_cost if sign > 0 else in_cost, sign, potential, excess, heap
        ):
            return False
        sign = -sign
        tight_end[:] = -1
        moved = True
        while moved:
            # Breadth first from the deficits, so that every excess has a way downhill.
            moved = False
            depth_of[:] = -1
            queued = 0
            for node in range(nodes):
                if excess[node] < 0:
                    depth_of[node] = 0
                    queue[queued] = node
                    queued += 1
            visited = 0
            while visited < queued:
                node = queue[visited]
                visited += 1
                here = potential[node]
                if tight_end[node] < 0:
                    end = start[node]
                    for edge in range(np.uint32(start[node]), np.uint32(start[node + 1])):
                        gain = potential[to[edge]] - here
                        tight[np.uint32(end)] = edge
                        end += (out_cost[edge] == gain) | (in_cost[edge] == -gain)
                    tight_end[node] = end
                cursor[node] = start[node]
                for index in range(np.uint32(start[node]), np.uint32(tight_end[node])):
                    edge = tight[index]
                    other = to[edge]
                    if depth_of[other] < 0 and in_cost[edge] == here - potential[other]:
                        depth_of[other] = depth_of[node] + 1
                        queue[queued] = other
                        queued += 1
            for source in queue[:queued]:
                node, length = source, 0
                while excess[source] > 0:
                    if excess[node] < 0:
                        amount = min(excess[source], -excess[node])
                        for edge in path[:length]:
                            amount = min(amount, room[edge])
                        for edge in path[:length]:
                            if arc_of[edge] >= 0:
                                flow[arc_of[edge]] += amount
                                refresh(arc_of[edge], edge, twin[edge])
                            else:
                                flow[~arc_of[edge]] -= amount
                                refresh(~arc_of[edge], twin[edge], edge)
                        excess[source] -= amount
                        excess[node] += amount
                        node, length, moved = source, 0, True
                    elif cursor[node] < tight_end[node]:
                        edge = tight[cursor[node]]
                        other = to[edge]
                        if (
                            0 <= depth_of[other] < depth_of[node]
                            and out_cost[edge] == potential[other] - potential[node]
                        ):
                            path[length] = edge
                            length += 1
                            node = np.int64(other)  # type: ignore[assignment]
                        else:
                            cursor[node] += 1
                    elif length:
                        length -= 1
                        node = np.int64(to[twin[path[length]]])  # type: ignore[assignment]
                        cursor[node] += 1
                    else:
                        break
    return True
