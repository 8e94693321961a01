"""The ``nearest`` dispatcher: each customer in turn gets the vehicle with the shortest drive.

After a tick no customer in the queue has a vehicle within reach. So the queue is never walked:
only vehicles that have arrived or moved look for the oldest customer whom they can reach.
"""

import numpy as np

from amod_gym.bits import lowest_bit
from amod_gym.compiling import inner, wide
from amod_gym.routing.labels import shortest_route_within
from amod_gym.routing.measure import LENGTH_BITS, NEVER, UNITS_PER_S
from amod_gym.routing.neighbourhood import END, at_least, listed_within
from amod_gym.simulator.vehicles import hooks, queue
from amod_gym.simulator.vehicles.rides import assign, longest_pickup_units, pickup_units
from amod_gym.simulator.vehicles.state import NOBODY, Context

# The best vehicle so far: its drive in units, its number, and its route's measure.
Best = tuple[int, int, int]
_UNITS, _NUMBER = 0, 1

_FIRST_ROUND_UNITS = 30 * UNITS_PER_S


@inner
def dispatch(context: Context, end_request: int) -> None:
    """Serve the queue, then the new requests up to ``end_request``. Those left join the queue."""
    state = context.state
    counts, (moved, reached) = state.counts[0], (state.moved, state.reachable)
    left = counts.moved if counts.queued else 0
    for index in range(left):
        reached[index] = -1
    served = -1
    if left:
        _list_queued_blocks(context)
    while left or counts.upcoming < end_request:
        request, kept = NOBODY, 0
        for index in range(left):
            if reached[index] == served:
                reached[index] = _oldest_within_reach(context, moved[index], served)
            if reached[index] != NOBODY:
                moved[kept], reached[kept] = moved[index], reached[index]
                request, kept = min(request, reached[index]), kept + 1
        left, served = kept, request
        if left:
            queue.leave(context, request)
            _, number, route = _nearest_moved(context, request, left)
        elif counts.upcoming < end_request:
            request = counts.upcoming
            counts.upcoming += 1
            _, number, route = _nearest_vehicle(context, request)
        else:
            return
        if number == NOBODY:
            queue.join(context, request)
            continue
        assign(context, number, request, route)
        for index in range(left):
            if moved[index] == number:
                reached[index] = NOBODY


@inner
def _list_queued_blocks(context: Context) -> None:
    state, count = context.state, 0
    for block in range(len(state.with_customers)):
        state.queued_blocks[count] = block
        count += state.with_customers[block] != 0
    state.counts[0].queued_blocks = count


@inner
def _nearest_moved(context: Context, request: int, left: int) -> Best:
    """Whichever vehicle can reach the oldest customer within anyone's reach has chosen them."""
    state, start = context.state, context.customers.start[request]
    best = (longest_pickup_units(context, request), NOBODY, 0)
    for index in range(left):
        if state.reachable[index] == request:
            number = state.moved[index]
            route = shortest_route_within(
                context.roads.labels, state.vehicles[number].vertex, start, best[_UNITS]
            )
            best = _better(context, number, request, route, best)
    return best


@inner
def _nearest_vehicle(context: Context, request: int) -> Best:
    state, near, start = (
        context.state,
        context.roads.neighbourhood,
        context.customers.start[request],
    )
    best = (longest_pickup_units(context, request), NOBODY, 0)
    if state.counts[0].available == 0:
        return best
    if len(near.landmark_times):
        return _nearest_by_landmarks(context, request, best)
    occupied = state.with_vehicles
    index = first = near.first[start]
    end = first + listed_within(near, start, best[_UNITS])
    while index < end:
        vertex = near.nearby[np.uint64(index)]
        if occupied[np.uint64(vertex >> 6)] >> (vertex & 63) & 1:
            best = _better_at(context, vertex, request, best)
            end = first + listed_within(near, start, best[_UNITS])
        index += 1
    return best


@inner
def _nearest_by_landmarks(context: Context, request: int, best: Best) -> Best:
    """In rounds that each allow a longer bound, so that most routes are never needed."""
    done, limit = -1, 0
    while done < best[_UNITS]:
        limit = min(limit + limit // 8 + _FIRST_ROUND_UNITS, best[_UNITS])
        beyond, best = _round(context, request, done, limit, best)
        done, limit = beyond - 1, beyond if best[_NUMBER] == NOBODY else best[_UNITS]
    return best


@inner
def _round(context: Context, request: int, done: int, limit: int, best: Best) -> tuple[int, Best]:
    """Try the vertices whose bound is over ``done`` and up to ``limit``. Gives the next bound."""
    near, occupied, beyond = context.roads.neighbourhood, context.state.with_vehicles, NEVER
    start = context.customers.start[request]
    for index in range(near.sources.shape[1]):
        block, least = near.sources[start >> 6, index, 0], near.sources[start >> 6, index, 1]
        if block == END:
            break
        if least > limit:
            return min(beyond, least), best
        if occupied[block] == 0:
            continue
        least = at_least(near.highest, block, near.landmark_times, start)
        if least > limit:
            beyond = min(beyond, least)
            continue
        bits = occupied[block]
        while bits:
            vertex = block << 6 | lowest_bit(bits)
            bits &= bits - 1
            bound = at_least(near.landmark_times, vertex, near.landmark_times, start)
            if bound > limit:
                beyond = min(beyond, bound)
            elif bound > done and bound <= best[_UNITS]:
                best = _better_at(context, vertex, request, best)
    return beyond, best


@inner
def _better_at(context: Context, vertex: int, request: int, best: Best) -> Best:
    route = shortest_route_within(
        context.roads.labels, vertex, context.customers.start[request], best[_UNITS]
    )
    number = context.state.vertices[vertex].vehicles if route >> LENGTH_BITS <= best[_UNITS] else -1
    while number >= 0:
        best = _better(context, number, request, route, best)
        number = context.state.vehicles[number].next
    return best


@inner
def _better(context: Context, number: int, request: int, route: int, best: Best) -> Best:
    units = pickup_units(context, number, context.customers.start[request], route)
    is_nearer = units < best[_UNITS] or (units == best[_UNITS] and number < best[_NUMBER])
    if is_nearer and hooks.can_serve(context.extensions, True, context, number, request, route):
        return units, wide(number), route
    return best


@inner
def _oldest_within_reach(context: Context, number: int, served: int) -> int:
    """``served`` was the oldest until another vehicle took them, or is -1."""
    state, oldest = context.state, NOBODY
    if len(context.roads.neighbourhood.landmark_times):
        return _oldest_by_landmarks(context, number, served)
    for block in state.queued_blocks[: state.counts[0].queued_blocks]:
        if state.oldest_in_block[np.uint64(block)] < oldest:
            bits = maybe_reached(context, state.vehicles[number].vertex, block)
            while bits:
                start = block << 6 | lowest_bit(bits)
                bits &= bits - 1
                if state.vertices[start].first < oldest:
                    oldest = _older_at(context, number, start, oldest)
    return oldest


@inner
def _oldest_by_landmarks(context: Context, number: int, served: int) -> int:
    """Nobody up to ``served`` is within reach. A good first guess spares most routes."""
    state, near, vertex = (
        context.state,
        context.roads.neighbourhood,
        context.state.vehicles[number].vertex,
    )
    lead = pickup_units(context, number, vertex, 0)
    reach, oldest = context.rules.reach_units - lead, NOBODY
    for guesses in (True, False):
        # Bounds fall short, so the guess is the oldest of those who seem well within reach.
        limit, guess, found = reach - reach // 6 if guesses else reach, -1, oldest
        for index in range(near.targets.shape[1]):
            block, least = near.targets[vertex >> 6, index, 0], near.targets[vertex >> 6, index, 1]
            if block == END or least > limit:
                break
            if state.oldest_in_block[block] >= found:
                continue
            if at_least(near.landmark_times, vertex, near.lowest, block) > limit:
                continue
            bits = state.with_customers[block]
            while bits:
                start = block << 6 | lowest_bit(bits)
                bits &= bits - 1
                first = state.vertices[start].first
                if first >= found or state.vertices[start].last <= served:
                    continue
                if at_least(near.landmark_times, vertex, near.landmark_times, start) > limit:
                    continue
                if guesses:
                    guess, found = start, first
                else:
                    found = oldest = _older_at(context, number, start, oldest)
        if guess >= 0:
            oldest = _older_at(context, number, guess, oldest)
    return oldest


@inner
def _older_at(context: Context, number: int, start: int, oldest: int) -> int:
    """The first customer at ``start`` whom the vehicle can fetch, if older than ``oldest``."""
    state, reach = context.state, context.rules.reach_units
    route = shortest_route_within(context.roads.labels, state.vehicles[number].vertex, start, reach)
    units, request = pickup_units(context, number, start, route), state.vertices[start].first
    while request < oldest and units <= reach:
        in_time = units <= longest_pickup_units(context, request)
        if in_time and hooks.can_serve(context.extensions, True, context, number, request, route):
            return wide(request)
        request = state.next_in_queue[request]
    return oldest


@inner
def maybe_reached(context: Context, vertex: int, block: int) -> int:
    """Bits for a block's vertices with customers, less some that are out of reach."""
    near, bits = context.roads.neighbourhood, wide(context.state.with_customers[block])
    if len(near.landmark_times) == 0:
        return wide(bits & near.reaches[vertex, block])
    return (
        bits
        if at_least(near.landmark_times, vertex, near.lowest, block) <= context.rules.reach_units
        else 0
    )


@inner
def may_reach(context: Context, vertex: int, start: int) -> bool:
    times = context.roads.neighbourhood.landmark_times
    return len(times) == 0 or at_least(times, vertex, times, start) <= context.rules.reach_units
