"""The first of the two steps: vehicles for the customers who already wait."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from controllers.mpc.time_expanded import TimeExpandedCity
from controllers.solvers.transport import assign


def match_waiting(
    free: Ints, waiting: Ints, city: TimeExpandedCity, travel_time_s: Floats, period_s: int
) -> tuple[Ints, Ints]:
    """Match at least time to pickup. Returns (n, n) tasks, and ``free`` after the matching.

    A customer gets a vehicle that is free now anywhere, or one already bound for their region;
    otherwise each period would send another. It is free again where the ride ends.
    """
    horizon, n = free.shape
    queue = waiting.sum(axis=1).astype(np.int64)
    tasks, free = np.zeros((n, n), np.int64), free.copy()
    if not queue.any():
        return tasks, free
    # The simulator gives a region's vehicles to its own queue first, whatever the plan.
    local = np.minimum(free[0], queue)
    free[0] -= local
    period, region = np.nonzero(free * ((np.arange(horizon) == 0)[:, None] | (queue > local)))
    penalty_s = city.drop_cost * period_s
    elsewhere = region[:, None] != np.arange(n)
    later_s = np.where(elsewhere, 2 * penalty_s, period[:, None] * period_s)
    cost_s = np.where(period[:, None] == 0, travel_time_s[region], later_s)
    matched = assign(free[period, region], queue - local, cost_s, penalty_s)
    free[period, region] -= matched.sum(axis=1)
    tasks[region[period == 0]] = matched[period == 0]

    pickup = np.where(elsewhere, city.travel_periods[0, region], period[:, None])
    for origin in np.flatnonzero(queue):
        pickups = np.sort(
            np.repeat(np.r_[0, pickup[:, origin]], np.r_[local[origin], matched[:, origin]])
        )
        destinations = np.repeat(np.arange(n), waiting[origin].astype(np.int64))
        # The order of the queue is not observed, so those served are spread evenly over it.
        served = destinations[np.arange(len(pickups)) * len(destinations) // max(len(pickups), 1)]
        dropoff = pickups + city.travel_periods[np.minimum(pickups, horizon - 1), origin, served]
        np.add.at(free, (dropoff[dropoff < horizon], served[dropoff < horizon]), 1)
    return tasks, free
