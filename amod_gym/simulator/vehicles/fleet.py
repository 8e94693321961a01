"""The bookkeeping of vehicles: where they are available, their stops, and when they are due."""

import numpy as np

from amod_gym.arrays import Ints, Records
from amod_gym.compiling import compiled, inner, wide
from amod_gym.routing.measure import LENGTH_MASK
from amod_gym.routing.stands import Stands
from amod_gym.simulator.vehicles import hooks
from amod_gym.simulator.vehicles.state import IDLE, RIDE, Context, Rules, State

# The most that a vehicle begins in one tick, an extension's legs included.
_LEGS_A_TICK = 6


@inner
def drive_ticks(rules: Rules, units: int) -> int:
    return max((units + rules.tick_units - 1) // rules.tick_units, 1)


@inner
def enlist(state: State, number: int, vertex: int) -> None:
    """Make a vehicle available at a vertex."""
    vehicle, there = state.vehicles[number], state.vertices[vertex]
    vehicle.vertex, vehicle.next, vehicle.previous = vertex, there.vehicles, -1
    if there.vehicles >= 0:
        state.vehicles[there.vehicles].previous = number
    there.vehicles = number
    state.with_vehicles[vertex >> 6] |= 1 << (vertex & 63)
    state.counts[0].available += 1


@inner
def delist(state: State, number: int) -> None:
    vehicle = state.vehicles[number]
    if vehicle.next >= 0:
        state.vehicles[vehicle.next].previous = vehicle.previous
    if vehicle.previous >= 0:
        state.vehicles[vehicle.previous].next = vehicle.next
    else:
        state.vertices[vehicle.vertex].vehicles = vehicle.next
        if vehicle.next < 0:
            state.with_vehicles[vehicle.vertex >> 6] &= ~(1 << (vehicle.vertex & 63))
    state.counts[0].available -= 1


@inner
def count_supply(stands: Stands, state: State, vertex: int, change: int) -> None:
    state.vertices[vertex].supply += change
    state.by_stand[stands.stand[vertex]].supply += change


@inner
def count_idle(stands: Stands, state: State, vertex: int, change: int) -> None:
    state.vertices[vertex].idle += change
    state.by_stand[stands.stand[vertex]].idle += change
    state.idle[stands.region[vertex]] += change
    count_supply(stands, state, vertex, change)


@inner
def add_stop(
    state: State, number: int, activity: int, vertex: int, request: int, tick: int
) -> None:
    """After the vehicle's others. ``request`` is -1 for none."""
    # Unsigned indices spare the check for negative ones.
    vehicle = state.vehicles[np.uint64(number)]
    stop = state.stops[np.uint64(number), np.uint64(vehicle.stop_count)]
    stop.activity, stop.vertex, stop.request, stop.tick = activity, vertex, request, tick
    vehicle.stop_count += 1


@inner
def drop_first_stop(state: State, number: int) -> None:
    own = np.uint64(number)
    vehicle = state.vehicles[own]
    vehicle.stop_count -= 1
    for index in range(np.uint64(vehicle.stop_count)):
        state.stops[own, index] = state.stops[own, index + np.uint64(1)]


@inner
def free_at(state: State, number: int) -> tuple[int, int]:
    """The vertex and the tick at which a vehicle has no stop left."""
    vehicle = state.vehicles[number]
    if vehicle.stop_count == 0:
        return wide(vehicle.vertex), wide(state.counts[0].tick)
    last = state.stops[np.uint64(number), np.uint64(vehicle.stop_count - 1)]
    return wide(last.vertex), wide(last.tick)


@inner
def sets_out_from(state: State, number: int) -> int:
    """For a customer: where the vehicle is available, or where its ride ends."""
    vehicle = state.vehicles[number]
    return wide(state.stops[number, 0].vertex if vehicle.activity == RIDE else vehicle.vertex)


@compiled(nogil=True, _nrt=False)
def fill_free_at(state: State, vertices: Ints, ticks: Ints) -> None:
    for number in range(len(vertices)):
        vertices[number], ticks[number] = free_at(state, number)


@inner
def count_due(context: Context, number: int, change: int) -> None:
    """For the observation's ``arriving``. Take a vehicle off before its last stop changes."""
    (vertex, tick), by_period = free_at(context.state, number), context.state.due_by_period
    period = min(tick // context.rules.ticks_per_period, len(by_period) - 1)
    by_period[period, context.stands.region[vertex]] += change


@inner
def park(stands: Stands, state: State, number: int, vertex: int) -> None:
    state.vehicles[number].activity, state.vehicles[number].ready_units = IDLE, 0
    enlist(state, number, vertex)
    count_idle(stands, state, vertex, 1)


@inner
def note_moved(state: State, number: int) -> None:
    counts = state.counts[0]
    state.moved[counts.moved] = number
    counts.moved += 1


@inner
def schedule(state: State, number: int) -> None:
    """Have a vehicle that is not available woken at its next stop."""
    tick = state.stops[number, 0].tick
    if tick < len(state.due):
        state.vehicles[number].next, state.due[tick] = state.due[tick], number


@inner
def begin_leg(context: Context, number: int, route: int) -> None:
    """To the vehicle's next stop, from its vertex: now, or once it is there."""
    stop, now = context.state.stops[number, 0], context.state.counts[0].tick
    hooks.on_leg(context.extensions, context, number, stop.tick - now, route)
    log_leg(context, number, stop.activity, stop.vertex, stop.request, stop.tick, route)


@inner
def log_leg(
    context: Context, number: int, activity: int, end: int, request: int, end_tick: int, route: int
) -> None:
    state, tick_units = context.state, context.rules.tick_units
    vehicle, counts = state.vehicles[number], state.counts[0]
    vehicle.activity, vehicle.leg, leg = activity, counts.legs, state.legs[counts.legs]
    counts.legs += 1
    leg.vehicle, leg.activity, leg.request = number, activity, request
    leg.start, leg.end, leg.length = vehicle.vertex, end, route & LENGTH_MASK
    leg.start_units = max(counts.tick * tick_units, vehicle.ready_units)
    leg.end_units = end_tick * tick_units


@compiled(nogil=True, _nrt=False)
def legs_needed(counts: Records, requests: int, vehicles: int) -> int:
    """For all requests that are still to be served, and for whatever else a tick may begin."""
    unserved = requests - counts[0].upcoming + counts[0].queued
    return wide(counts[0].legs + 2 * unserved + _LEGS_A_TICK * vehicles)


@inner
def has_room_for_legs(state: State) -> bool:
    needed = legs_needed(state.counts, len(state.leave_tick), len(state.vehicles))
    return needed <= len(state.legs)
