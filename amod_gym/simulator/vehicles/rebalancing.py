"""Tasks: which vehicle goes, to which corner, and how far it has come.

Vehicles are shared out as seats are by the highest averages method: the next one goes where there
is most need for each vehicle, and is taken from where there is least.
"""

from typing import NamedTuple

import numpy as np

from amod_gym.arrays import Ints
from amod_gym.compiling import compiled, inner
from amod_gym.extensions.electric.state import drive_kwh, held_kwh
from amod_gym.routing.labels import next_link, route
from amod_gym.routing.measure import LENGTH_BITS, LENGTH_MASK, UNITS_PER_S
from amod_gym.simulator.vehicles import fleet
from amod_gym.simulator.vehicles.state import IDLE, NOBODY, REBALANCING, Scene

# A move within a region must lead to this many times the need for each vehicle.
_WORTH_A_MOVE = 3.0
_LEAST_MOVE_UNITS = 10 * UNITS_PER_S


class Pending(NamedTuple):
    """A period's ``tasks`` (n, n), as they are used up.

    Attributes:
        outward: (n,) tasks to other regions.
        targets: (n, n) each region's destinations, which take its vehicles in turn.
        turn: (2, n) whose turn it is, and of how many.
    """

    tasks: Ints
    outward: Ints
    targets: Ints
    turn: Ints


@compiled(nogil=True)
def pending_of(tasks: Ints, first_stand: Ints) -> Pending:
    n = len(tasks)
    count, turn = np.zeros(n, np.int64), np.zeros((2, n), np.int64)
    targets = np.empty((n, n), np.int32)
    for region in range(n):
        # A region of one corner has nowhere else to stand.
        if first_stand[region + 1] - first_stand[region] == 1:
            tasks[region, region] = 0
        for other in range(n):
            if tasks[region, other] and other != region:
                targets[region, turn[1, region]] = other
                turn[1, region] += 1
                count[region] += tasks[region, other]
    return Pending(tasks, count, targets, turn)


@inner
def take_tasks(scene: Scene, pending: Pending) -> bool:
    """False if the state has run out of room. Called again with more, it goes on."""
    state, (tasks, count, targets, turn) = scene.state, pending
    counts = state.counts[0]
    for region in range(len(count)):
        while state.idle[region] and (count[region] or tasks[region, region]):
            if not fleet.has_room_for_legs(scene):
                return False
            if counts.steps + len(state.places) > len(state.steps):
                return False
            to = region
            while count[region] and (to == region or tasks[region, to] == 0):
                to = targets[region, turn[0, region]]
                turn[0, region] = (turn[0, region] + 1) % turn[1, region]
            number = _spare_vehicle(scene, _fullest_stand(scene, region))
            if to == region:
                goal = _better_place_near(scene, state.vehicles[number].place)
            else:
                goal = _emptiest_place(scene, _emptiest_stand(scene, to))
            if goal < 0:
                break
            if not _has_range(scene, number, goal):
                # Or one that is nearly empty would hold up all its region's tasks.
                number = _best_charged(scene, region)
                if to == region or not _has_range(scene, number, goal):
                    break
            count[region] -= to != region
            tasks[region, to] -= 1
            _send(scene, number, goal)
    return True


@inner
def drive_on(scene: Scene) -> None:
    """Bring the vehicles that may be diverted to the next corner of their paths."""
    state, kept = scene.state, 0
    counts = state.counts[0]
    now_units = counts.tick * scene.rules.tick_units
    for index in range(counts.moving):
        number = state.moving[index]
        vehicle = state.vehicles[number]
        if vehicle.activity != REBALANCING:
            continue
        fleet.note_fresh(state, number)
        if vehicle.due_tick <= counts.tick:
            fleet.delist(state, number)
            end_drive(scene, number)
            continue
        state.moving[kept], kept = number, kept + 1
        if vehicle.there_units < now_units:
            fleet.delist(state, number)
            while vehicle.there_units < now_units:
                vehicle.there_units += state.steps[vehicle.step, 1] >> LENGTH_BITS
                vehicle.length += state.steps[vehicle.step, 1] & LENGTH_MASK
                vehicle.step += 1
            fleet.enlist(state, number, state.steps[vehicle.step - 1, 0])
    counts.moving = kept


@inner
def end_drive(scene: Scene, number: int) -> None:
    vehicle = scene.state.vehicles[number]
    if vehicle.activity == REBALANCING:
        fleet.count_bound(scene.stands, scene.state, vehicle.goal, -1)
    fleet.count_due(scene, vehicle.goal, vehicle.due_tick, -1)
    fleet.park(scene.stands, scene.state, number, vehicle.goal)


@inner
def _has_range(scene: Scene, number: int, goal: int) -> bool:
    power = scene.power
    if len(power.stations) == 0:
        return True
    way = route(scene.hour.labels, scene.state.vehicles[number].place, goal)
    kwh = drive_kwh(power, fleet.drive_ticks(scene.rules, way >> LENGTH_BITS), way)
    return bool(
        held_kwh(power, number, scene.state.counts[0].tick) >= kwh + power.reserve_kwh[goal]
    )


@inner
def _best_charged(scene: Scene, region: int) -> int:
    """Of the region's idle vehicles."""
    stands, state, most, found = scene.stands, scene.state, -np.inf, -1
    first, end = stands.first_stand[region], stands.first_stand[region + 1]
    for place in stands.members[stands.first_member[first] : stands.first_member[end]]:
        number = state.places[place].vehicles
        while number >= 0:
            kwh = held_kwh(scene.power, number, state.counts[0].tick)
            if state.vehicles[number].activity == IDLE and kwh > most:
                most, found = kwh, number
            number = state.vehicles[number].next
    return found


@inner
def _send(scene: Scene, number: int, goal: int) -> None:
    state, labels = scene.state, scene.hour.labels
    vehicle, counts = state.vehicles[number], state.counts[0]
    here = vehicle.place
    way = route(labels, here, goal)
    ticks = fleet.drive_ticks(scene.rules, way >> LENGTH_BITS)
    vehicle.request, vehicle.length = -1, 0
    vehicle.there_units = counts.tick * scene.rules.tick_units
    fleet.count_idle(scene.stands, state, here, -1)
    fleet.count_bound(scene.stands, state, goal, 1)
    fleet.count_due(scene, goal, counts.tick + ticks, 1)
    fleet.begin_leg(scene, number, REBALANCING, goal, ticks, way)
    state.tally[2, scene.stands.region[goal]] += ticks
    counts.rebalanced += ticks
    counts.begun += 1
    if not scene.rules.diverts:
        fleet.delist(state, number)
        fleet.schedule(state, number)
        return
    state.moving[counts.moving], vehicle.step = number, counts.steps
    counts.moving += 1
    while here != goal:
        link = next_link(labels, here, goal, way)
        here, way = labels.links.target[link], way - labels.links.measure[link]
        state.steps[counts.steps, 0] = here
        state.steps[counts.steps, 1] = labels.links.measure[link]
        counts.steps += 1
    vehicle.end_step = counts.steps


@inner
def _fullest_stand(scene: Scene, region: int) -> int:
    """Of those with an idle vehicle."""
    stands, by_stand, least, found = scene.stands, scene.state.by_stand, np.inf, -1
    for stand in range(stands.first_stand[region], stands.first_stand[region + 1]):
        each = stands.need[scene.hour.slot, stand] / max(by_stand[1, stand], 1)
        if by_stand[0, stand] and each < least:
            least, found = each, stand
    return found


@inner
def _emptiest_stand(scene: Scene, region: int) -> int:
    stands, most, found = scene.stands, -1.0, -1
    for stand in range(stands.first_stand[region], stands.first_stand[region + 1]):
        each = stands.need[scene.hour.slot, stand] / (scene.state.by_stand[1, stand] + 1)
        if each > most:
            most, found = each, stand
    return found


@inner
def _better_place_near(scene: Scene, place: int) -> int:
    """Where in its region a vehicle gains most for each second of the drive; -1 if nowhere."""
    stands, bound, need = scene.stands, scene.state.by_stand[1], scene.stands.need[scene.hour.slot]
    region, own = stands.region[place], stands.stand[place]
    least, most, found = _WORTH_A_MOVE * need[own] / bound[own], 0.0, -1
    for stand in range(stands.first_stand[region], stands.first_stand[region + 1]):
        if need[stand] > least * (bound[stand] + 1):
            goal = _emptiest_place(scene, stand)
            units = _LEAST_MOVE_UNITS + (route(scene.hour.labels, place, goal) >> LENGTH_BITS)
            gain = (need[stand] / (bound[stand] + 1) - least) / units
            if gain > most:
                most, found = gain, goal
    return found


@inner
def _emptiest_place(scene: Scene, stand: int) -> int:
    stands, most, found = scene.stands, -1.0, -1
    for place in stands.members[stands.first_member[stand] : stands.first_member[stand + 1]]:
        each = stands.share[scene.hour.slot, place] / (scene.state.places[place].bound + 1)
        if each > most:
            most, found = each, place
    return found


@inner
def _spare_vehicle(scene: Scene, stand: int) -> int:
    """The lowest idle one at the stand's fullest place."""
    stands, state, least, number = scene.stands, scene.state, np.inf, -1
    for place in stands.members[stands.first_member[stand] : stands.first_member[stand + 1]]:
        there = state.places[place]
        each = stands.share[scene.hour.slot, place] / max(there.bound, 1)
        if there.idle and each < least:
            least, number = each, there.vehicles
    lowest = NOBODY
    while number >= 0:
        if state.vehicles[number].activity == IDLE:
            lowest = min(lowest, number)
        number = state.vehicles[number].next
    return lowest


@compiled(nogil=True)
def packed_steps(vehicles: Ints, moving: Ints, steps: Ints, room: int) -> tuple[Ints, int]:
    """What is left of the paths, in a new array with ``room`` to spare; and the rows in use."""
    needed = used = 0
    for number in moving:
        needed += vehicles[number].end_step - vehicles[number].step
    packed = np.empty((2 * needed + room, 2), np.int64)
    for number in moving:
        vehicle, first = vehicles[number], used
        for step in range(vehicle.step, vehicle.end_step):
            packed[used, 0], packed[used, 1], used = steps[step, 0], steps[step, 1], used + 1
        vehicle.step, vehicle.end_step = first, used
    return packed, used
