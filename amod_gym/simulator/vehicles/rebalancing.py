"""Tasks: which vehicle goes, to which corner, and how far it has come.

Vehicles are shared out as seats are by the highest averages method: the next one goes where there
is most need for each vehicle, and is taken from where there is least.
"""

from typing import NamedTuple

import numpy as np

from amod_gym.arrays import Ints, Records
from amod_gym.compiling import compiled, inner, wide
from amod_gym.routing.labels import next_link, shortest_route
from amod_gym.routing.measure import LENGTH_BITS, LENGTH_MASK, UNITS_PER_S
from amod_gym.simulator.vehicles import fleet, hooks
from amod_gym.simulator.vehicles.state import IDLE, NOBODY, REBALANCING, Context

# A move within a region must lead to this many times the need for each vehicle.
_WORTH_A_MOVE = 3.0
_LEAST_MOVE_UNITS = 10 * UNITS_PER_S


class OpenTasks(NamedTuple):
    """A period's ``tasks`` (n, n), as they are used up.

    Attributes:
        outward: (n,) tasks to other regions.
        targets: (n, n) each region's destinations, which take its vehicles in turn.
        turn, target_count: (n,) whose turn it is, and of how many.
    """

    tasks: Ints
    outward: Ints
    targets: Ints
    turn: Ints
    target_count: Ints


@compiled(nogil=True)
def open_tasks(tasks: Ints, first_stand: Ints, counts: Records) -> OpenTasks:
    n = len(tasks)
    count, target_count = np.zeros(n, np.int64), np.zeros(n, np.int64)
    targets = np.empty((n, n), np.int32)
    for region in range(n):
        # A region of one corner has nowhere else to stand.
        if first_stand[region + 1] - first_stand[region] == 1:
            tasks[region, region] = 0
        for other in range(n):
            if tasks[region, other] and other != region:
                targets[region, target_count[region]] = other
                target_count[region] += 1
                count[region] += tasks[region, other]
    counts[0].issued += tasks.sum()
    return OpenTasks(tasks, count, targets, np.zeros(n, np.int64), target_count)


@inner
def take_tasks(context: Context, pending: OpenTasks) -> bool:
    """False if the state has run out of room. Called again with more, it goes on."""
    state, (tasks, count, targets, turn, target_count) = context.state, pending
    counts = state.counts[0]
    for region in range(len(count)):
        while state.idle[region] and (count[region] or tasks[region, region]):
            if not fleet.has_room_for_legs(state):
                return False
            if counts.steps + len(state.vertices) > len(state.steps):
                return False
            to = region
            while count[region] and (to == region or tasks[region, to] == 0):
                to = targets[region, turn[region]]
                turn[region] = (turn[region] + 1) % target_count[region]
            number = _spare_vehicle(context, _fullest_stand(context, region))
            if to == region:
                goal = _better_vertex_near(context, state.vehicles[number].vertex)
            else:
                goal = _emptiest_vertex(context, _emptiest_stand(context, to))
            if goal < 0:
                break
            number = hooks.vehicle_for_task(context.extensions, number, context, goal)
            if number < 0:
                break
            count[region] -= to != region
            tasks[region, to] -= 1
            _send(context, number, goal)
    return True


@inner
def drive_on(context: Context) -> None:
    """Bring the vehicles that may be diverted to the next corner of their paths."""
    state, kept = context.state, 0
    counts = state.counts[0]
    now_units = counts.tick * context.rules.tick_units
    for index in range(counts.moving):
        number = wide(state.moving[index])
        vehicle = state.vehicles[number]
        if vehicle.activity != REBALANCING:
            continue
        fleet.note_moved(state, number)
        if state.stops[number, 0].tick <= counts.tick:
            fleet.delist(state, number)
            end_drive(context, number)
            continue
        state.moving[kept], kept = number, kept + 1
        if vehicle.ready_units < now_units:
            fleet.delist(state, number)
            while vehicle.ready_units < now_units:
                vehicle.ready_units += state.steps[vehicle.step].measure >> LENGTH_BITS
                vehicle.length += state.steps[vehicle.step].measure & LENGTH_MASK
                vehicle.step += 1
            fleet.enlist(state, number, state.steps[vehicle.step - 1].vertex)
    counts.moving = kept


@inner
def end_drive(context: Context, number: int) -> None:
    """At a vehicle's last stop."""
    state = context.state
    vertex = state.stops[number, 0].vertex
    if state.vehicles[number].activity == REBALANCING:
        fleet.count_supply(context.stands, state, vertex, -1)
    fleet.count_due(context, number, -1)
    fleet.drop_first_stop(state, number)
    fleet.park(context.stands, state, number, vertex)


@inner
def _send(context: Context, number: int, goal: int) -> None:
    state, labels = context.state, context.roads.labels
    vehicle, counts = state.vehicles[number], state.counts[0]
    here = vehicle.vertex
    route = shortest_route(labels, here, goal)
    ticks = fleet.drive_ticks(context.rules, route >> LENGTH_BITS)
    vehicle.length = 0
    vehicle.ready_units = counts.tick * context.rules.tick_units
    fleet.count_idle(context.stands, state, here, -1)
    fleet.count_supply(context.stands, state, goal, 1)
    fleet.add_stop(state, number, REBALANCING, goal, -1, counts.tick + ticks)
    fleet.count_due(context, number, 1)
    fleet.begin_leg(context, number, route)
    state.period[context.stands.region[goal]].driven += ticks
    counts.rebalanced += ticks
    counts.begun += 1
    if not context.rules.diverts:
        fleet.delist(state, number)
        fleet.schedule(state, number)
        return
    state.moving[counts.moving], vehicle.step = number, counts.steps
    counts.moving += 1
    while here != goal:
        link = next_link(labels, here, goal, route)
        here, route = labels.links.target[link], route - labels.links.measure[link]
        state.steps[counts.steps].vertex = here
        state.steps[counts.steps].measure = labels.links.measure[link]
        counts.steps += 1
    vehicle.end_step = counts.steps


@inner
def _fullest_stand(context: Context, region: int) -> int:
    """Of those with an idle vehicle."""
    stands, by_stand, least, found = context.stands, context.state.by_stand, np.inf, -1
    for stand in range(stands.first_stand[region], stands.first_stand[region + 1]):
        each = stands.need[context.roads.slot, stand] / max(by_stand[stand].supply, 1)
        if by_stand[stand].idle and each < least:
            least, found = each, stand
    return found


@inner
def _emptiest_stand(context: Context, region: int) -> int:
    stands, most, found = context.stands, -1.0, -1
    for stand in range(stands.first_stand[region], stands.first_stand[region + 1]):
        each = stands.need[context.roads.slot, stand] / (context.state.by_stand[stand].supply + 1)
        if each > most:
            most, found = each, stand
    return found


@inner
def _better_vertex_near(context: Context, vertex: int) -> int:
    """Where in its region a vehicle gains most for each second of the drive; -1 if nowhere."""
    stands, by_stand, need = (
        context.stands,
        context.state.by_stand,
        context.stands.need[context.roads.slot],
    )
    region, own = stands.region[vertex], stands.stand[vertex]
    least, most, found = _WORTH_A_MOVE * need[own] / by_stand[own].supply, 0.0, -1
    for stand in range(stands.first_stand[region], stands.first_stand[region + 1]):
        if need[stand] > least * (by_stand[stand].supply + 1):
            goal = _emptiest_vertex(context, stand)
            units = _LEAST_MOVE_UNITS + (
                shortest_route(context.roads.labels, vertex, goal) >> LENGTH_BITS
            )
            gain = (need[stand] / (by_stand[stand].supply + 1) - least) / units
            if gain > most:
                most, found = gain, goal
    return found


@inner
def _emptiest_vertex(context: Context, stand: int) -> int:
    stands, most, found = context.stands, -1.0, -1
    for vertex in stands.members[stands.first_member[stand] : stands.first_member[stand + 1]]:
        each = stands.share[context.roads.slot, vertex] / (
            context.state.vertices[vertex].supply + 1
        )
        if each > most:
            most, found = each, vertex
    return found


@inner
def _spare_vehicle(context: Context, stand: int) -> int:
    """The lowest idle one at the stand's fullest vertex."""
    stands, state, least, number = context.stands, context.state, np.inf, -1
    for vertex in stands.members[stands.first_member[stand] : stands.first_member[stand + 1]]:
        there = state.vertices[vertex]
        each = stands.share[context.roads.slot, vertex] / max(there.supply, 1)
        if there.idle and each < least:
            least, number = each, there.vehicles
    lowest = NOBODY
    while number >= 0:
        if state.vehicles[number].activity == IDLE:
            lowest = min(lowest, number)
        number = state.vehicles[number].next
    return lowest


@compiled(nogil=True)
def packed_steps(vehicles: Records, moving: Ints, steps: Records, room: int) -> tuple[Records, int]:
    """What is left of the paths, in a new array with ``room`` to spare; and the rows in use."""
    needed = used = 0
    for number in moving:
        needed += vehicles[number].end_step - vehicles[number].step
    packed = np.empty(2 * needed + room, steps.dtype)
    for number in moving:
        vehicle, first = vehicles[number], used
        for step in range(vehicle.step, vehicle.end_step):
            packed[used] = steps[step]
            used += 1
        vehicle.step, vehicle.end_step = first, used
    return packed, used
