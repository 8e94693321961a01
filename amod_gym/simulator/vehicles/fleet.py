"""The bookkeeping of vehicles: where they are available, and when they are due."""

from amod_gym.compiling import inner
from amod_gym.extensions.electric.state import drive_kwh, settle, use
from amod_gym.routing.measure import LENGTH_MASK
from amod_gym.routing.stands import Stands
from amod_gym.simulator.vehicles.state import IDLE, Rules, Scene, State

# The most that an electric vehicle begins in one tick.
LEGS_A_TICK = 6


@inner
def drive_ticks(rules: Rules, units: int) -> int:
    return max((units + rules.tick_units - 1) // rules.tick_units, 1)


@inner
def enlist(state: State, number: int, place: int) -> None:
    """Make a vehicle available at a place."""
    vehicle, there = state.vehicles[number], state.places[place]
    vehicle.place, vehicle.next, vehicle.previous = place, there.vehicles, -1
    if there.vehicles >= 0:
        state.vehicles[there.vehicles].previous = number
    there.vehicles = number
    state.blocks[0, place >> 6] |= 1 << (place & 63)
    state.counts[0].available += 1


@inner
def delist(state: State, number: int) -> None:
    vehicle = state.vehicles[number]
    if vehicle.next >= 0:
        state.vehicles[vehicle.next].previous = vehicle.previous
    if vehicle.previous >= 0:
        state.vehicles[vehicle.previous].next = vehicle.next
    else:
        state.places[vehicle.place].vehicles = vehicle.next
        if vehicle.next < 0:
            state.blocks[0, vehicle.place >> 6] &= ~(1 << (vehicle.place & 63))
    state.counts[0].available -= 1


@inner
def count_bound(stands: Stands, state: State, place: int, change: int) -> None:
    state.places[place].bound += change
    state.by_stand[1, stands.stand[place]] += change


@inner
def count_idle(stands: Stands, state: State, place: int, change: int) -> None:
    state.places[place].idle += change
    state.by_stand[0, stands.stand[place]] += change
    state.idle[stands.region[place]] += change
    count_bound(stands, state, place, change)


@inner
def count_due(scene: Scene, place: int, tick: int, change: int) -> None:
    """For the observation's ``arriving``."""
    by_period = scene.state.due_by_period
    period = min(tick // scene.rules.ticks_per_period, len(by_period) - 1)
    by_period[period, scene.stands.region[place]] += change


@inner
def park(stands: Stands, state: State, number: int, place: int) -> None:
    state.vehicles[number].activity, state.vehicles[number].there_units = IDLE, 0
    enlist(state, number, place)
    count_idle(stands, state, place, 1)


@inner
def note_fresh(state: State, number: int) -> None:
    counts = state.counts[0]
    state.fresh[0, counts.fresh] = number
    counts.fresh += 1


@inner
def schedule(state: State, number: int) -> None:
    """Have a vehicle that is not available woken when it is due."""
    vehicle = state.vehicles[number]
    if vehicle.due_tick < len(state.due):
        vehicle.next, state.due[vehicle.due_tick] = state.due[vehicle.due_tick], number


@inner
def begin_leg(scene: Scene, number: int, activity: int, goal: int, ticks: int, way: int) -> None:
    """From the vehicle's place, now or once it is there. ``way`` is the route's measure."""
    if len(scene.power.stations):
        settle(scene.power, number, scene.state.counts[0].tick)
        use(scene.power, number, drive_kwh(scene.power, ticks, way))
        scene.power.batteries[number].paid_tick += ticks
    log_leg(scene, number, activity, goal, ticks, way)


@inner
def log_leg(scene: Scene, number: int, activity: int, goal: int, ticks: int, way: int) -> None:
    state, tick_units = scene.state, scene.rules.tick_units
    vehicle, counts = state.vehicles[number], state.counts[0]
    vehicle.activity, vehicle.goal, vehicle.due_tick = activity, goal, counts.tick + ticks
    vehicle.leg, leg = counts.legs, state.legs[counts.legs]
    counts.legs += 1
    leg.vehicle, leg.activity, leg.request = number, activity, vehicle.request
    leg.start, leg.end, leg.length = vehicle.place, goal, way & LENGTH_MASK
    leg.start_units = max(counts.tick * tick_units, vehicle.there_units)
    leg.end_units = vehicle.due_tick * tick_units


@inner
def has_room_for_legs(scene: Scene) -> bool:
    """For all requests that are still to be served, and for whatever else a tick may begin."""
    state, counts = scene.state, scene.state.counts[0]
    needed = counts.legs + 2 * (len(state.behind) - counts.upcoming + counts.queued)
    each = LEGS_A_TICK if len(scene.power.stations) else 1
    return bool(needed + each * len(state.vehicles) < len(state.legs))
