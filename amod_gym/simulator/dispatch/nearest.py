"""The ``nearest`` dispatcher: each customer in turn gets the vehicle with the shortest drive.

After a tick no customer in the queue has a vehicle within reach. So the queue is never walked:
only vehicles that have arrived or moved look for the oldest customer whom they can reach.
"""

import numpy as np

from amod_gym.bits import lowest_bit
from amod_gym.compiling import inner, wide
from amod_gym.routing.labels import route_within
from amod_gym.routing.measure import LENGTH_BITS, NEVER, UNITS_PER_S
from amod_gym.routing.neighbourhood import END, at_least, listed_within
from amod_gym.simulator.vehicles import queue
from amod_gym.simulator.vehicles.rides import assign, has_range, longest_pickup_units, pickup_units
from amod_gym.simulator.vehicles.state import NOBODY, Scene

# The best so far: its drive in units, its number, and its route's measure.
Best = tuple[int, int, int]

_FIRST_ROUND_UNITS = 30 * UNITS_PER_S


@inner
def dispatch(scene: Scene, end_request: int) -> None:
    """Serve the queue, then the new requests up to ``end_request``. Those left join the queue."""
    state = scene.state
    counts, (fresh, reached) = state.counts[0], (state.fresh[0], state.fresh[1])
    left = counts.fresh if counts.queued else 0
    for index in range(left):
        reached[index] = -1
    served = -1
    if left:
        _list_queued_blocks(scene)
    while left or counts.upcoming < end_request:
        request, kept = NOBODY, 0
        for index in range(left):
            if reached[index] == served:
                reached[index] = _oldest_within_reach(scene, fresh[index], served)
            if reached[index] != NOBODY:
                fresh[kept], reached[kept] = fresh[index], reached[index]
                request, kept = min(request, reached[index]), kept + 1
        left, served = kept, request
        if left:
            queue.leave(scene, request)
            _, number, way = _nearest_fresh(scene, request, left)
        elif counts.upcoming < end_request:
            request = counts.upcoming
            counts.upcoming += 1
            _, number, way = _nearest_vehicle(scene, request)
        else:
            return
        if number == NOBODY:
            queue.join(scene, request)
            continue
        assign(scene, number, request, way)
        for index in range(left):
            if fresh[index] == number:
                reached[index] = NOBODY


@inner
def _list_queued_blocks(scene: Scene) -> None:
    blocks, count = scene.state.blocks, 0
    for block in range(blocks.shape[1]):
        blocks[3, count] = block
        count += blocks[1, block] != 0
    scene.state.counts[0].queued_blocks = count


@inner
def _nearest_fresh(scene: Scene, request: int, left: int) -> Best:
    """Whichever vehicle can reach the oldest customer within anyone's reach has chosen them."""
    state, start = scene.state, scene.customers.start[request]
    best = (longest_pickup_units(scene, request), NOBODY, 0)
    for index in range(left):
        if state.fresh[1, index] == request:
            number = state.fresh[0, index]
            way = route_within(scene.hour.labels, state.vehicles[number].place, start, best[0])
            best = _better(scene, number, request, way, best)
    return best


@inner
def _nearest_vehicle(scene: Scene, request: int) -> Best:
    state, near, start = scene.state, scene.hour.vicinity, scene.customers.start[request]
    best = (longest_pickup_units(scene, request), NOBODY, 0)
    if state.counts[0].available == 0:
        return best
    if len(near.marks):
        return _nearest_by_marks(scene, request, best)
    occupied = state.blocks[0]
    index = first = near.first[start]
    end = first + listed_within(near, start, best[0])
    while index < end:
        place = near.nearby[np.uint64(index)]
        if occupied[np.uint64(place >> 6)] >> (place & 63) & 1:
            best = _better_at(scene, place, request, best)
            end = first + listed_within(near, start, best[0])
        index += 1
    return best


@inner
def _nearest_by_marks(scene: Scene, request: int, best: Best) -> Best:
    """In rounds that each allow a longer bound, so that most routes are never needed."""
    done, limit = -1, 0
    while done < best[0]:
        limit = min(limit + limit // 8 + _FIRST_ROUND_UNITS, best[0])
        beyond, best = _round(scene, request, done, limit, best)
        done, limit = beyond - 1, beyond if best[1] == NOBODY else best[0]
    return best


@inner
def _round(scene: Scene, request: int, done: int, limit: int, best: Best) -> tuple[int, Best]:
    """Try the places whose bound is over ``done`` and up to ``limit``. Gives the next bound too."""
    near, occupied, beyond = scene.hour.vicinity, scene.state.blocks[0], NEVER
    start = scene.customers.start[request]
    for index in range(near.sources.shape[1]):
        block, least = near.sources[start >> 6, index, 0], near.sources[start >> 6, index, 1]
        if block == END:
            break
        if least > limit:
            return min(beyond, least), best
        if occupied[block] == 0:
            continue
        least = at_least(near.highest, block, near.marks, start)
        if least > limit:
            beyond = min(beyond, least)
            continue
        bits = occupied[block]
        while bits:
            place = block << 6 | lowest_bit(bits)
            bits &= bits - 1
            bound = at_least(near.marks, place, near.marks, start)
            if bound > limit:
                beyond = min(beyond, bound)
            elif bound > done and bound <= best[0]:
                best = _better_at(scene, place, request, best)
    return beyond, best


@inner
def _better_at(scene: Scene, place: int, request: int, best: Best) -> Best:
    way = route_within(scene.hour.labels, place, scene.customers.start[request], best[0])
    number = scene.state.places[place].vehicles if way >> LENGTH_BITS <= best[0] else -1
    while number >= 0:
        best = _better(scene, number, request, way, best)
        number = scene.state.vehicles[number].next
    return best


@inner
def _better(scene: Scene, number: int, request: int, way: int, best: Best) -> Best:
    units = pickup_units(scene, number, scene.customers.start[request], way)
    is_nearer = units < best[0] or (units == best[0] and number < best[1])
    if is_nearer and has_range(scene, number, request, units, way):
        return units, wide(number), way
    return best


@inner
def _oldest_within_reach(scene: Scene, number: int, served: int) -> int:
    """``served`` was the oldest until another vehicle took them, or is -1."""
    state, oldest = scene.state, NOBODY
    if len(scene.hour.vicinity.marks):
        return _oldest_by_marks(scene, number, served)
    for block in state.blocks[3, : state.counts[0].queued_blocks]:
        if state.blocks[2, np.uint64(block)] < oldest:
            bits = maybe_reached(scene, state.vehicles[number].place, block)
            while bits:
                start = block << 6 | lowest_bit(bits)
                bits &= bits - 1
                if state.places[start].first < oldest:
                    oldest = _older_at(scene, number, start, oldest)
    return oldest


@inner
def _oldest_by_marks(scene: Scene, number: int, served: int) -> int:
    """Nobody up to ``served`` is within reach. A good first guess spares most routes."""
    state, near, place = scene.state, scene.hour.vicinity, scene.state.vehicles[number].place
    lead = pickup_units(scene, number, place, 0)
    reach, oldest = scene.rules.reach_units - lead, NOBODY
    for guesses in (True, False):
        # Bounds fall short, so the guess is the oldest of those who seem well within reach.
        limit, guess, found = reach - reach // 6 if guesses else reach, -1, oldest
        for index in range(near.targets.shape[1]):
            block, least = near.targets[place >> 6, index, 0], near.targets[place >> 6, index, 1]
            if block == END or least > limit:
                break
            if state.blocks[2, block] >= found:
                continue
            if at_least(near.marks, place, near.lowest, block) > limit:
                continue
            bits = state.blocks[1, block]
            while bits:
                start = block << 6 | lowest_bit(bits)
                bits &= bits - 1
                first = state.places[start].first
                if first >= found or state.places[start].last <= served:
                    continue
                if at_least(near.marks, place, near.marks, start) > limit:
                    continue
                if guesses:
                    guess, found = start, first
                else:
                    found = oldest = _older_at(scene, number, start, oldest)
        if guess >= 0:
            oldest = _older_at(scene, number, guess, oldest)
    return oldest


@inner
def _older_at(scene: Scene, number: int, start: int, oldest: int) -> int:
    """The first customer at ``start`` whom the vehicle can fetch, if older than ``oldest``."""
    state, reach = scene.state, scene.rules.reach_units
    way = route_within(scene.hour.labels, state.vehicles[number].place, start, reach)
    units, request = pickup_units(scene, number, start, way), state.places[start].first
    while request < oldest and units <= reach:
        in_time = units <= longest_pickup_units(scene, request)
        if in_time and has_range(scene, number, request, units, way):
            return wide(request)
        request = state.behind[request]
    return oldest


@inner
def maybe_reached(scene: Scene, place: int, block: int) -> int:
    """Bits for a block's places with customers, less some that are out of reach."""
    near, bits = scene.hour.vicinity, wide(scene.state.blocks[1, block])
    if len(near.marks) == 0:
        return wide(bits & near.reaches[place, block])
    return bits if at_least(near.marks, place, near.lowest, block) <= scene.rules.reach_units else 0


@inner
def may_reach(scene: Scene, place: int, start: int) -> bool:
    marks = scene.hour.vicinity.marks
    return len(marks) == 0 or at_least(marks, place, marks, start) <= scene.rules.reach_units
