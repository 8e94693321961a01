"""The city's queue. It is kept by place, since a request's number gives its turn."""

from amod_gym.bits import lowest_bit
from amod_gym.compiling import inner
from amod_gym.simulator.vehicles.state import NOBODY, Scene


@inner
def join(scene: Scene, request: int) -> None:
    state, place = scene.state, scene.customers.start[request]
    there, block = state.places[place], place >> 6
    if there.first == NOBODY:
        there.first = request
        state.blocks[1, block] |= 1 << (place & 63)
        state.blocks[2, block] = min(state.blocks[2, block], request)
    else:
        state.behind[there.last] = request
    there.last, state.behind[request] = request, NOBODY
    _count(scene, request, 1)


@inner
def leave(scene: Scene, request: int) -> None:
    state, place = scene.state, scene.customers.start[request]
    there, block = state.places[place], place >> 6
    if there.first == request:
        there.first = state.behind[request]
    else:
        ahead = there.first
        while state.behind[ahead] != request:
            ahead = state.behind[ahead]
        state.behind[ahead] = state.behind[request]
        if there.last == request:
            there.last = ahead
    if there.first == NOBODY:
        state.blocks[1, block] &= ~(1 << (place & 63))
    if state.blocks[2, block] == request:
        oldest, bits = NOBODY, state.blocks[1, block]
        while bits:
            oldest = min(oldest, state.places[block << 6 | lowest_bit(bits)].first)
            bits &= bits - 1
        state.blocks[2, block] = oldest
    state.behind[request] = -1
    _count(scene, request, -1)


@inner
def lose_impatient(scene: Scene) -> None:
    state, customers = scene.state, scene.customers
    counts = state.counts[0]
    last_tick = counts.tick - scene.rules.patience_ticks
    while counts.oldest < counts.upcoming and customers.request_tick[counts.oldest] <= last_tick:
        if state.behind[counts.oldest] >= 0:
            origin = scene.stands.region[customers.start[counts.oldest]]
            leave(scene, counts.oldest)
            state.leave_tick[counts.oldest] = counts.tick
            state.unserved[origin] -= 1
            state.tally[1, origin] += 1
        counts.oldest += 1


@inner
def _count(scene: Scene, request: int, change: int) -> None:
    region, customers = scene.stands.region, scene.customers
    scene.state.waiting[region[customers.start[request]], region[customers.end[request]]] += change
    scene.state.counts[0].queued += change
