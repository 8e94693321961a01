"""The compiled tick loop, whole and in the halves that another dispatcher comes between."""

from amod_gym.arrays import Ints
from amod_gym.compiling import compiled, inner, wide
from amod_gym.routing.stands import Stands
from amod_gym.simulator.dispatch import nearest
from amod_gym.simulator.vehicles import fleet, hooks, queue, rebalancing, rides
from amod_gym.simulator.vehicles.rebalancing import OpenTasks
from amod_gym.simulator.vehicles.state import IDLE, PICKUP, REBALANCING, RIDE, Context, State

# How far the present tick has come.
NOT_BEGUN, OPEN, DISPATCHED = range(3)


@compiled(nogil=True)
def park_all(stands: Stands, state: State, vertices: Ints) -> None:
    for number in range(len(vertices)):
        fleet.park(stands, state, number, vertices[number])


@compiled(nogil=True, _nrt=False, error_model="numpy")
def run_ticks(
    context: Context, pending: OpenTasks, stage: int, end_tick: int, dispatches: bool
) -> int:
    """Go on from ``stage`` up to ``end_tick``, within one hour. Returns the stage reached.

    It stops early: at ``OPEN`` for the dispatcher, unless it ``dispatches`` itself; and at
    ``DISPATCHED`` if the state needs more room.
    """
    state, counts = context.state, context.state.counts[0]
    while counts.tick < end_tick:
        if stage == NOT_BEGUN:
            end_request = _open_tick(context, dispatches and counts.hour != context.roads.hour)
            counts.hour = context.roads.hour
            if dispatches:
                nearest.dispatch(context, end_request)
            while counts.upcoming < end_request:
                queue.join(context, counts.upcoming)
                counts.upcoming += 1
            if not dispatches and counts.queued:
                return OPEN
        if not (fleet.has_room_for_legs(state) and rebalancing.take_tasks(context, pending)):
            return DISPATCHED
        hooks.after_tasks(context.extensions, context)
        if context.rules.patience_ticks >= 0:
            queue.lose_impatient(context)
        for region in range(len(state.unserved)):
            state.period[region].waited += state.unserved[region]
        counts.tick += 1
        stage = NOT_BEGUN
    return NOT_BEGUN


@inner
def _open_tick(context: Context, all_moved: bool) -> int:
    """Move the vehicles, and count the new requests. Returns the first of a later tick.

    All vehicles count as moved when link times change.
    """
    state, customers = context.state, context.customers
    counts = state.counts[0]
    counts.moved, request = 0, counts.upcoming
    while request < len(customers.start) and customers.request_tick[request] == counts.tick:
        state.unserved[context.stands.region[customers.start[request]]] += 1
        request += 1
    rebalancing.drive_on(context)
    number = wide(state.due[counts.tick])
    while number >= 0:
        following = state.vehicles[number].next
        if state.vehicles[number].activity == PICKUP:
            rides.pick_up(context, number)
        elif state.vehicles[number].activity > RIDE:
            hooks.on_arrival(context.extensions, context, number)
        elif state.vehicles[number].stop_count > 1:
            rides.go_on(context, number)
        else:
            rebalancing.end_drive(context, number)
            fleet.note_moved(state, number)
        number = following
    hooks.before_dispatch(context.extensions, context)
    if all_moved and counts.queued:
        counts.moved = 0
        for other in range(len(state.vehicles)):
            activity = state.vehicles[other].activity
            if activity == IDLE or (activity == REBALANCING and context.rules.diverts):
                fleet.note_moved(state, other)
    return wide(request)
