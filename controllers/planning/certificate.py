"""From any vehicle values to a proven floor under an episode's cost. docs/bound.md has the proof.

Values are (n, ticks + 1), in ticks waited. The last column stands for all later times and is 0.
"""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled
from amod_gym.simulator.regions.state import Customers
from controllers.planning.hindsight import Hindsight


def feasible_values(day: Hindsight, values: Floats) -> Floats:
    """The least values above these at which neither standing nor an empty drive gains."""
    by_tick = np.ascontiguousarray(values.T, np.float64).copy()
    _raise(by_tick, day.rules.empty_ticks, day.rules.hour_of_tick, day.empty_weight)
    return np.ascontiguousarray(by_tick.T)


def floor_ticks(day: Hindsight, feasible: Floats) -> float:
    """No actions make the episode cost less, if ``feasible`` came from ``feasible_values``."""
    paid = _least_payments(
        feasible, day.customers, day.line_start, day.rules.patience_ticks, day.lost_cost
    )
    return paid - float((day.state.idle * feasible[:, 0]).sum())


@compiled()
def _raise(values: Floats, empty_ticks: Ints, hour_of_tick: Ints, empty_weight: float) -> None:
    end, n = len(hour_of_tick), values.shape[1]
    values[end] = 0
    for tick in range(end - 1, -1, -1):
        drive_ticks = empty_ticks[hour_of_tick[tick]]
        for region in range(n):
            value = max(values[tick, region], values[tick + 1, region])
            for to in range(n):
                drive = drive_ticks[region, to]
                value = max(value, values[min(tick + drive, end), to] - empty_weight * drive)
            values[tick, region] = value


@compiled()
def _least_payments(
    values: Floats, customers: Customers, line_start: Ints, patience_ticks: int, lost_cost: float
) -> float:
    """Customers pay their wait and the value that their ride uses up, and leave queues in order.

    ``least[t]`` is the least that a region's customers so far pay if all have gone by tick t. It
    is ``settled`` from ``known`` on.
    """
    end = values.shape[1] - 1
    least, cheapest = np.empty(end + 1), np.empty(end + 1)
    total = 0.0
    for region in range(len(values)):
        here = values[region]
        cheapest[end] = end
        for tick in range(end - 1, -1, -1):
            cheapest[tick] = min(cheapest[tick + 1], tick + here[tick])
        settled, known = 0.0, 0
        for request in customers.line[line_start[region] : line_start[region + 1]]:
            asked, ride = customers.request_tick[request], customers.ride_ticks[request]
            there = values[customers.destination[request]]
            last, leaving = end, np.inf
            if 0 <= patience_ticks < end - asked:
                last, leaving = asked + patience_ticks, patience_ticks + lost_cost
            best, tick = np.inf, int(asked)
            while tick <= last:
                back = asked + there[min(tick + ride, end)]
                # Values never rise, so no later tick costs less than this.
                if settled + min(cheapest[tick] - back, leaving) >= best:
                    break
                pays = tick + here[tick] - back
                if tick == last:
                    pays = min(pays, leaving)
                best = min(best, pays + (least[tick] if tick < known else settled))
                least[tick] = best
                tick += 1
            settled, known = best, tick
        total += settled
    return total
