"""The compiled tick loop."""

import numpy as np

from amod_gym.arrays import Ints
from amod_gym.compiling import compiled


@compiled()
def line_up(origin: Ints, region_count: int) -> tuple[Ints, Ints]:
    """Group requests by origin, keeping their order. Returns them and each group's start.

    Service is first come, first served, so a region's queue is always a stretch of its group.
    """
    start = np.zeros(region_count + 1, np.int64)
    for region in origin:
        start[region + 1] += 1
    start = np.cumsum(start)
    filled = start[:-1].copy()
    line = np.empty(len(origin), np.int32)
    for request, region in enumerate(origin):
        line[filled[region]] = request
        filled[region] += 1
    return line, start[:-1]


@compiled()
def run_period(
    first_tick: int,
    end_tick: int,
    ticks_per_period: int,
    tasks: Ints,
    empty_ticks: Ints,
    hour_of_tick: Ints,
    patience_ticks: int,
    request_tick: Ints,
    origin: Ints,
    destination: Ints,
    ride_ticks: Ints,
    line: Ints,
    queue_head: Ints,
    queue_end: Ints,
    leave_tick: Ints,
    waiting: Ints,
    idle: Ints,
    inbound: Ints,
    due: Ints,
    due_by_period: Ints,
    empty_due: Ints,
) -> tuple[int, int, int, int, int]:
    """Advance the state in place, using up ``tasks``.

    ``empty_ticks`` is (hours, n, n), and ``patience_ticks`` is negative if nobody leaves.
    Returns ticks waited, ticks of empty driving begun, tasks issued and carried out, and
    customers lost.
    """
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
        slot, hour = tick & (ring - 1), hour_of_tick[tick - first_tick]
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
