"""The compiled tick loop."""

from typing import Any

import numpy as np

from amod_gym.arrays import Ints
from amod_gym.compiling import compiled
from amod_gym.simulator.protocol import EMPTY_S, FARES, LOST, RIDE_S, WAIT_S
from amod_gym.simulator.regions.state import Customers, Rules, State


@compiled(nogil=True, error_model="numpy")
def run_period(rules: Rules, customers: Customers, state: State, tasks: Ints) -> None:
    """Advance ``state`` in place by one period, using up ``tasks``."""
    empty_ticks, hour_of_tick, prices = rules.empty_ticks, rules.hour_of_tick, rules.prices
    ticks_per_period, patience_ticks = rules.ticks_per_period, rules.patience_ticks
    request_tick, origin, destination, ride_ticks, line, fare = customers
    idle, inbound, due, due_by_period = state.idle, state.inbound, state.due, state.due_by_period
    waiting, queue_head, queue_end = state.waiting, state.queue_head, state.queue_end
    empty_due, leave_tick, counts = state.empty_due, state.leave_tick, state.counts[0]
    first_tick = counts.tick
    regions, ring, last_period = len(idle), len(due), len(due_by_period) - 1
    end_tick = min(first_tick + ticks_per_period, len(hour_of_tick))

    # Unsigned indices spare the check for negative ones.
    def send(to: int, tick: int, drive_ticks: int) -> None:
        target = np.uint64(to)
        inbound[target] += 1
        period = np.uint32(tick + drive_ticks) // np.uint32(ticks_per_period)
        due_by_period[min(period, np.uint32(last_period)), target] += 1
        # The ring outlasts every drive that ends within the episode.
        if drive_ticks < ring:
            due[np.uint64((tick + drive_ticks) & (ring - 1)), target] += 1

    # Each region's destinations, which take its vehicles in turn.
    targets, target_count = np.empty((regions, regions), np.uint32), np.zeros(regions, np.int64)
    pending, turn = np.zeros(regions, np.int64), np.zeros(regions, np.int64)
    for region in range(regions):
        tasks[region, region] = asked = listed = 0
        for other in range(regions):
            asked += tasks[region, other]
        for other in range(regions if asked else 0):
            targets[region, np.uint64(listed)] = other
            listed += tasks[region, other] > 0
        pending[region], target_count[region] = asked, listed
    issued = pending.sum()
    with_work = np.empty(regions, np.uint32)
    upcoming = np.uint64(np.searchsorted(request_tick, first_tick))
    # A customer is charged to the period's end on joining a queue, and repaid on leaving it.
    waited = (queue_end - queue_head) * (end_tick - first_tick)
    driven, lost = np.zeros(regions, np.int64), np.zeros(regions, np.int64)
    earned, parts, so_far = np.zeros(regions), state.parts[0], state.parts[1]
    parts[:] = 0

    def charge(request: Any) -> None:
        ticks = ride_ticks[request] - rules.turnaround_ticks
        earned[origin[request]] += prices.fare * fare[request] - prices.ride * ticks
        parts[FARES, origin[request]] += fare[request]
        parts[RIDE_S, origin[request]] += ticks * rules.tick_s
        counts.fares += fare[request]
        counts.ridden += ticks

    def take_tasks(here: Any, tick: int) -> None:
        while idle[here] > 0 and pending[here] > 0:
            to = targets[here, np.uint64(turn[here])]
            turn[here] = turn[here] + 1 if turn[here] + 1 < target_count[here] else 0
            if tasks[here, to] == 0:
                continue
            tasks[here, to] -= 1
            pending[here] -= 1
            idle[here] -= 1
            drive_ticks = empty_ticks[hour_of_tick[tick], here, to]
            driven[to] += drive_ticks
            send(to, tick, drive_ticks)
            empty_due[min(tick + drive_ticks, len(empty_due) - 1)] += 1

    discarded = 0
    if rules.tasks_first:
        # Such a decision answers the period before it, so the first one has nothing to answer.
        for region in range(regions if first_tick else 0):
            take_tasks(region, first_tick)
        discarded, pending[:] = pending.sum(), 0

    for tick in range(first_tick, end_tick):
        slot = np.uint64(tick & (ring - 1))
        for region in range(regions):
            arrived = due[slot, region]
            idle[region] += arrived
            inbound[region] -= arrived
            due[slot, region] = 0
        while upcoming < np.uint64(len(request_tick)) and request_tick[upcoming] == tick:
            start = np.uint64(origin[upcoming])
            # Most customers find a vehicle and no queue.
            if (idle[start] > 0) & (queue_head[start] == queue_end[start]):
                idle[start] -= 1
                queue_head[start] += 1
                leave_tick[upcoming] = tick
                send(destination[upcoming], tick, ride_ticks[upcoming])
                if len(fare):
                    charge(upcoming)
            else:
                waiting[start, np.uint64(destination[upcoming])] += 1
                waited[start] += end_tick - tick
            queue_end[start] += 1
            upcoming += np.uint64(1)
        # Most regions have nothing more to do. Listing the others takes no branch to guess.
        busy = 0
        for region in range(regions):
            has_work = (queue_head[region] < queue_end[region]) | (pending[region] > 0)
            with_work[np.uint64(busy)] = region
            busy += (idle[region] > 0) & has_work
        for index in range(busy):
            here = with_work[index]
            head = queue_head[here]
            served = min(idle[here], queue_end[here] - head)
            for position in range(np.uint64(head), np.uint64(head + served)):
                request = np.uint64(line[position])
                leave_tick[request] = tick
                waiting[here, np.uint64(destination[request])] -= 1
                send(destination[request], tick, ride_ticks[request])
                if len(fare):
                    charge(request)
            queue_head[here] += served
            waited[here] -= served * (end_tick - tick)
            idle[here] -= served
            take_tasks(here, tick)
        if patience_ticks >= 0:
            for region in range(regions):
                while queue_head[region] < queue_end[region]:
                    leaving = line[queue_head[region]]
                    if tick - request_tick[leaving] < patience_ticks:
                        break
                    queue_head[region] += 1
                    leave_tick[leaving], state.is_lost[leaving] = tick, True
                    waiting[region, destination[leaving]] -= 1
                    waited[region] -= end_tick - tick
                    lost[region] += 1

    of_customers, of_drives = state.costs_s[0], state.costs_s[1]
    for region in range(regions):
        unserved = prices.wait * waited[region] + prices.lost * lost[region]
        of_customers[region] = rules.region_weights[region] * unserved - earned[region]
        of_drives[region] = prices.empty * driven[region]
        parts[WAIT_S, region], parts[LOST, region] = waited[region] * rules.tick_s, lost[region]
        parts[EMPTY_S, region] = driven[region] * rules.tick_s
        for part in range(len(parts)):
            so_far[part, region] += parts[part, region]
    counts.tick = end_tick
    counts.waited += waited.sum()
    counts.driven += driven.sum()
    counts.lost += lost.sum()
    counts.issued += issued
    counts.begun += issued - discarded - pending.sum()
