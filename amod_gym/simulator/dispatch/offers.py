"""A tick's choices as an ``Offer``, for any dispatcher but ``nearest``."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.bits import lowest_bit
from amod_gym.compiling import compiled
from amod_gym.errors import InputError
from amod_gym.routing.labels import route
from amod_gym.routing.measure import UNITS_PER_S
from amod_gym.simulator.dispatch.nearest import may_reach, maybe_reached
from amod_gym.simulator.dispatch.protocol import Batch, Dispatcher, Offer, checked_pairs
from amod_gym.simulator.vehicles import queue
from amod_gym.simulator.vehicles.rides import assign, has_range, longest_pickup_units, pickup_units
from amod_gym.simulator.vehicles.state import NOBODY, Scene

_MOST_PAIRS = 50_000_000


def dispatch_with(dispatcher: Dispatcher, scene: Scene, corner: Ints) -> None:
    """``corner`` is that of each place."""
    state, customers, tick = scene.state, scene.customers, int(scene.state.counts["tick"][0])
    is_electric = len(scene.power.stations) > 0
    # Customers at one corner are alike to the batch, so those beyond its vehicles add nothing.
    requests, numbers, pickup_s = _choices(scene, type(dispatcher) is Batch and not is_electric)
    if len(requests) * len(numbers) > _MOST_PAIRS:
        raise InputError(
            f"{len(requests):,} customers and {len(numbers):,} vehicles are too many for one "
            "offer. Use dispatcher='nearest', or a shorter reach_s."
        )
    if is_electric:
        _rule_out_by_range(scene, requests, numbers, pickup_s)
        served, able = (np.flatnonzero(np.isfinite(pickup_s).any(axis=axis)) for axis in (1, 0))
        requests, numbers, pickup_s = requests[served], numbers[able], pickup_s[served][:, able]
    if not len(requests):
        return
    tick_s = scene.rules.tick_units // UNITS_PER_S
    offer = Offer(
        time_s=tick * tick_s,
        pickup_s=pickup_s.copy(),
        requests=requests.copy(),
        waited_s=(tick - customers.request_tick[requests]) * tick_s,
        ride_s=customers.ride_ticks[requests] * tick_s,
        origin_corner=corner[customers.start[requests]],
        destination_corner=corner[customers.end[requests]],
        vehicles=numbers.copy(),
        vehicle_corner=corner[state.vehicles["place"][numbers]],
    )
    rows, columns = checked_pairs(dispatcher, dispatcher.assign(offer), pickup_s)
    _assign_all(scene, requests[rows], numbers[columns])


@compiled(nogil=True)
def _choices(scene: Scene, trims: bool) -> tuple[Ints, Ints, Floats]:
    """The customers and vehicles that have a choice, in order, and the seconds between them."""
    state, found = scene.state, _drives(scene)
    column, drives_to = np.full(len(state.vehicles), -1), np.zeros(len(state.places), np.int64)
    first_drive = np.full(len(state.places), -1)
    # Each drive gets the one before it to the same place.
    for index in range(len(found)):
        number, start = found[index, 0], found[index, 1]
        column[number], drives_to[start] = 0, drives_to[start] + 1
        found[index, 3], first_drive[start] = first_drive[start], index
    numbers = np.flatnonzero(column == 0)
    column[numbers] = np.arange(len(numbers))
    listed = []
    for start in np.flatnonzero(drives_to):
        request, count, least, drive = state.places[start].first, 0, np.inf, first_drive[start]
        while drive >= 0:
            least, drive = min(least, found[drive, 2]), found[drive, 3]
        while request != NOBODY and not (trims and count == drives_to[start]):
            longest = longest_pickup_units(scene, request)
            if least <= longest:
                listed.append(request)
            count += longest == scene.rules.reach_units
            request = state.behind[request]
    requests = np.sort(np.array(listed, np.int64))
    if len(requests) * len(numbers) > _MOST_PAIRS:
        return requests, numbers, np.zeros((0, 0))
    pickup_s = np.full((len(requests), len(numbers)), np.inf)
    for row in range(len(requests)):
        drive = first_drive[scene.customers.start[requests[row]]]
        while drive >= 0:
            if found[drive, 2] <= longest_pickup_units(scene, requests[row]):
                pickup_s[row, column[found[drive, 0]]] = found[drive, 2] / UNITS_PER_S
            drive = found[drive, 3]
    return requests, numbers, pickup_s


@compiled(nogil=True)
def _drives(scene: Scene) -> Ints:
    """Rows of a vehicle, a place with customers within its reach, the units, and a blank."""
    found = np.empty((1 << 16, 4), np.int64)
    count = _fill_drives(scene, found)
    if count > len(found):
        found = np.empty((count, 4), np.int64)
        _fill_drives(scene, found)
    return found[:count]


@compiled(nogil=True, _nrt=False)
def _fill_drives(scene: Scene, found: Ints) -> int:
    state, count = scene.state, 0
    for block in range(state.blocks.shape[1]):
        for place in range(len(state.places) if state.blocks[1, block] else 0):
            bits = maybe_reached(scene, place, block) if state.places[place].vehicles >= 0 else 0
            while bits:
                start = block << 6 | lowest_bit(bits)
                bits &= bits - 1
                if not may_reach(scene, place, start):
                    continue
                way, number = route(scene.hour.labels, place, start), state.places[place].vehicles
                while number >= 0:
                    units = pickup_units(scene, number, start, way)
                    if units <= scene.rules.reach_units:
                        if count < len(found):
                            found[count, 0], found[count, 1], found[count, 2] = number, start, units
                        count += 1
                    number = state.vehicles[number].next
    return count


@compiled(nogil=True, _nrt=False)
def _rule_out_by_range(scene: Scene, requests: Ints, numbers: Ints, pickup_s: Floats) -> None:
    for row in range(len(requests)):
        start = scene.customers.start[requests[row]]
        for column in range(len(numbers)):
            if pickup_s[row, column] < np.inf:
                number = numbers[column]
                way = route(scene.hour.labels, scene.state.vehicles[number].place, start)
                units = pickup_units(scene, number, start, way)
                if not has_range(scene, number, requests[row], units, way):
                    pickup_s[row, column] = np.inf


@compiled(nogil=True, _nrt=False)
def _assign_all(scene: Scene, requests: Ints, numbers: Ints) -> None:
    for index in range(len(requests)):
        request, number = requests[index], numbers[index]
        place = scene.state.vehicles[number].place
        way = route(scene.hour.labels, place, scene.customers.start[request])
        queue.leave(scene, request)
        assign(scene, number, request, way)
