"""The compiled tick loop, whole and in the halves that another dispatcher comes between."""

from amod_gym.arrays import Ints
from amod_gym.compiling import compiled, inner, wide
from amod_gym.extensions.electric import charging
from amod_gym.routing.stands import Stands
from amod_gym.simulator.dispatch import nearest
from amod_gym.simulator.vehicles import fleet, queue, rebalancing, rides
from amod_gym.simulator.vehicles.rebalancing import Pending
from amod_gym.simulator.vehicles.state import IDLE, PICKUP, REBALANCING, TO_STATION, Scene, State

# How far the present tick has come.
NOT_BEGUN, OPEN, DISPATCHED = range(3)


@compiled(nogil=True)
def park_all(stands: Stands, state: State, places: Ints) -> None:
    for number in range(len(places)):
        fleet.park(stands, state, number, places[number])


@compiled(nogil=True, _nrt=False, error_model="numpy")
def run_ticks(scene: Scene, pending: Pending, stage: int, end_tick: int, dispatches: bool) -> int:
    """Go on from ``stage`` up to ``end_tick``, within one hour. Returns the stage reached.

    It stops early: at ``OPEN`` for the dispatcher, unless it ``dispatches`` itself; and at
    ``DISPATCHED`` if the state needs more room.
    """
    state, counts = scene.state, scene.state.counts[0]
    while counts.tick < end_tick:
        if stage == NOT_BEGUN:
            end_request = _open_tick(scene, dispatches and counts.hour != scene.hour.number)
            counts.hour = scene.hour.number
            if dispatches:
                nearest.dispatch(scene, end_request)
            while counts.upcoming < end_request:
                queue.join(scene, counts.upcoming)
                counts.upcoming += 1
            if not dispatches and counts.queued and counts.available:
                return OPEN
        is_electric = len(scene.power.stations) > 0
        if is_electric and not fleet.has_room_for_legs(scene):
            return DISPATCHED
        if not rebalancing.take_tasks(scene, pending):
            return DISPATCHED
        if is_electric:
            charging.charge(scene)
        if scene.rules.patience_ticks >= 0:
            queue.lose_impatient(scene)
        for region in range(len(state.unserved)):
            state.tally[0, region] += state.unserved[region]
        counts.tick += 1
        stage = NOT_BEGUN
    return NOT_BEGUN


@inner
def _open_tick(scene: Scene, all_fresh: bool) -> int:
    """Move the vehicles, and count the new requests. Returns the first of a later tick.

    All vehicles are fresh when link times change.
    """
    state, customers = scene.state, scene.customers
    counts = state.counts[0]
    counts.fresh, request = 0, counts.upcoming
    while request < len(customers.start) and customers.request_tick[request] == counts.tick:
        state.unserved[scene.stands.region[customers.start[request]]] += 1
        request += 1
    rebalancing.drive_on(scene)
    number = state.due[counts.tick]
    while number >= 0:
        following = state.vehicles[number].next
        if state.vehicles[number].activity == PICKUP:
            rides.pick_up(scene, number)
        elif state.vehicles[number].activity == TO_STATION:
            charging.join_queue(scene, number)
        else:
            rebalancing.end_drive(scene, number)
            fleet.note_fresh(state, number)
        number = following
    if len(scene.power.stations):
        charging.open_tick(scene)
    if all_fresh and counts.queued:
        counts.fresh = 0
        for other in range(len(state.vehicles)):
            activity = state.vehicles[other].activity
            if activity == IDLE or (activity == REBALANCING and scene.rules.diverts):
                fleet.note_fresh(state, other)
    return wide(request)
