"""The compiled tick loop."""

import numpy as np

from amod_gym.arrays import Ints
from amod_gym.compiling import compiled
from amod_gym.simulator.regions.state import Customers, Rules, State


@compiled()
def run_period(
    rules: Rules, customers: Customers, state: State, tasks: Ints, first_tick: int, end_tick: int
) -> tuple[int, int, int, int, int]:
    """Advance ``state`` in place, using up ``tasks``.

    Returns ticks waited, ticks of empty driving begun, tasks issued and carried out, and
    customers lost.
    """
    empty_ticks, hour_of_tick, ticks_per_period, patience_ticks = rules
    request_tick, origin, destination, ride_ticks, line = customers
    idle, inbound, due, due_by_period, empty_due, waiting, queue_head, queue_end, leave_tick = state
    regions = len(idle)
    ring = len(due)
    last_period = len(due_by_period) - 1

    def send(to: int, tick: int, drive_ticks: int) -> None:
        inbound[to] += 1
        period = np.uint32(tick + drive_ticks) // np.uint32(ticks_per_period)
        due_by_period[min(period, np.uint32(last_period)), to] += 1
        # The ring outlasts every drive that ends within the episode.
        if drive_ticks < ring:
            due[(tick + drive_ticks) & (ring - 1), to] += 1

    pending = np.zeros(regions, np.int64)
    for region in range(regions):
        tasks[region, region] = 0
        pending[region] = tasks[region].sum()
    issued = pending.sum()
    turn = np.zeros(regions, np.int64)
    with_work = np.empty(regions, np.uint32)
    queued = (queue_end - queue_head).sum()
    upcoming = np.searchsorted(request_tick, first_tick)
    waited = driven = lost = 0

    for tick in range(first_tick, end_tick):
        while upcoming < len(request_tick) and request_tick[upcoming] == tick:
            queue_end[origin[upcoming]] += 1
            waiting[origin[upcoming], destination[upcoming]] += 1
            queued += 1
            upcoming += 1
        slot, hour = tick & (ring - 1), hour_of_tick[tick]
        # Most regions have nothing to do in a tick. Listing the others takes no branch to guess.
        busy = 0
        for region in range(regions):
            idle[region] += due[slot, region]
            inbound[region] -= due[slot, region]
            due[slot, region] = 0
            has_work = (queue_head[region] < queue_end[region]) | (pending[region] > 0)
            with_work[busy] = region
            busy += (idle[region] > 0) & has_work
        for index in range(busy):
            region = with_work[index]
            free = idle[region]
            while free > 0 and queue_head[region] < queue_end[region]:
                request = line[queue_head[region]]
                queue_head[region] += 1
                leave_tick[request] = tick
                waiting[region, destination[request]] -= 1
                queued -= 1
                free -= 1
                send(destination[request], tick, ride_ticks[request])
            while free > 0 and pending[region] > 0:
                to = turn[region]
                turn[region] = to + 1 if to + 1 < regions else 0
                if tasks[region, to] > 0:
                    tasks[region, to] -= 1
                    pending[region] -= 1
                    free -= 1
                    driven += empty_ticks[hour, region, to]
                    send(to, tick, empty_ticks[hour, region, to])
                    empty_due[min(tick + empty_ticks[hour, region, to], len(empty_due) - 1)] += 1
            idle[region] = free
        if patience_ticks >= 0:
            for region in range(regions):
                while queue_head[region] < queue_end[region]:
                    request = line[queue_head[region]]
                    if tick - request_tick[request] < patience_ticks:
                        break
                    queue_head[region] += 1
                    leave_tick[request] = tick
                    waiting[region, destination[request]] -= 1
                    queued -= 1
                    lost += 1
        waited += queued
    return waited, driven, issued, issued - pending.sum(), lost
