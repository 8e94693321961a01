"""The paper's planning problem as a flow through (period, region) nodes."""

import math
from typing import TYPE_CHECKING

import numpy as np

from amod_gym import InputError, Observation
from amod_gym.arrays import Floats, Ints
from amod_gym.checks import whole_number
from controllers.solvers.flow import Network

if TYPE_CHECKING:
    from controllers.forecast.demand_steps import DemandSteps

MAX_HORIZON = 576
MAX_SAMPLES = 10_000
_MAX_CELLS = 60_000_000


def checked_horizon(horizon: int, region_count: int) -> int:
    horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
    if horizon * region_count**2 > _MAX_CELLS:
        raise InputError(
            f"A horizon of {horizon} over {region_count} regions makes more than {_MAX_CELLS:,} "
            "arcs. Shorten the horizon or use fewer regions."
        )
    return horizon


def free_vehicles(obs: Observation, horizon: int) -> Ints:
    """(horizon, n) vehicles that become free: the paper's s, with those idle now in row 0."""
    free = np.zeros((horizon, len(obs["idle"])), np.int64)
    known = min(horizon, len(obs["arriving"]))
    free[:known] = obs["arriving"][:known]
    free[0] += obs["idle"].astype(np.int64)
    return free


class TimeExpandedCity:
    """Node t * n + i is region i in period t, and the last node lies beyond the horizon.

    Arc (t * n + i) * n + j carries x_ijt. Its q-th vehicle costs c_x - c_lambda P(lambda >= q),
    where c_x is the travel time in periods, 0 for staying, and c_lambda is ``drop_cost``.
    ``travel_time_s`` is (n, n), or (horizon, n, n) by period of departure.
    """

    def __init__(self, travel_time_s: Floats, period_s: int, horizon: int, drop_cost: int) -> None:
        self.region_count = n = travel_time_s.shape[-1]
        self.horizon = checked_horizon(horizon, n)
        self.drop_cost = whole_number("drop_cost", drop_cost, 1, 100_000)
        periods = np.maximum(1, np.ceil(travel_time_s / period_s)).astype(np.int32)
        self.travel_periods = np.broadcast_to(periods, (self.horizon, n, n))
        self.drive_cost = np.where(np.eye(n, dtype=bool), 0, self.travel_periods)
        arrival = np.arange(self.horizon, dtype=np.int32)[:, None, None] + self.travel_periods
        sink = self.horizon * n
        self.tail = np.repeat(np.arange(sink, dtype=np.int32), n)
        self.head = np.minimum(arrival * n + np.arange(n, dtype=np.int32), sink).ravel()
        self._arc_cost = self.drive_cost.ravel().astype(np.int64)

    def cost_scale(self, samples: int) -> int:
        """The smallest factor that makes every cost whole."""
        return samples // math.gcd(samples, self.drop_cost)

    def network(self, free: Ints, demand: "DemandSteps") -> Network:
        scale = self.cost_scale(demand.samples)
        cost = np.repeat(self._arc_cost * scale, np.diff(demand.first))
        cost -= np.int64(self.drop_cost * scale // demand.samples) * demand.reached
        supply = np.append(free.ravel(), -free.sum()).astype(np.int64)
        return Network(supply, self.tail, self.head, demand.first, demand.width, cost)

    def first_guess(self, network: Network) -> Ints:
        """Potentials for a cold start: a vehicle is worth the same anywhere, per period left.

        At that worth, the drives that pay would just fill the fleet's time.
        """
        pays = network.cost < 0
        periods = network.by_segment(self.travel_periods.ravel())[pays]
        worth = -network.cost[pays] // periods
        filled = np.cumsum(np.bincount(worth, network.width[pays] * periods, 1)[::-1])
        slope = int((filled >= -network.supply[-1] * self.horizon).sum())
        left = np.repeat(np.arange(self.horizon, 0, -1), self.region_count)
        return np.append(left * slope, 0)

    def cost_of_serving_none(self, demand: "DemandSteps") -> int:
        """What to add to a flow's cost to get the paper's objective, times ``cost_scale``."""
        customers = int(demand.width.astype(np.int64) @ demand.reached)
        return customers * (self.drop_cost * self.cost_scale(demand.samples) // demand.samples)

    def first_moves(self, flow: Ints) -> Ints:
        n = self.region_count
        return flow[: n * n].reshape(n, n)
