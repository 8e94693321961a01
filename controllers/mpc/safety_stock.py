"""Carrying out a plan made on samples: its hedge becomes each region's safety stock.

The plan moves every vehicle along its arc, and may leave a customer unserved. In the simulator a
vehicle whose customer does not come stays, and any customer who does come takes one. So the plan's
arcs are not tasks. What it does settle is how many vehicles each region should have ready in each
period, and a second min-cost flow finds the empty drives that provide them.
"""

import numpy as np

from amod_gym.arrays import Floats, Ints
from controllers.forecast.demand_steps import DemandSteps
from controllers.mpc.time_expanded import TimeExpandedCity
from controllers.solvers.flow import UNLIMITED, Network

_LEAST_PERIODS = 24
_COST_SCALE = 16
_SLICES = 8
# The worth of each slice of a stock, as a share of the drop cost. Demand exceeds its mean about
# half of the time, and the last vehicles are needed only if all of a region's pairs peak at once.
_WORTH = 0.5 * (1 - (np.arange(_SLICES) + 0.5) / _SLICES) ** 4


def periods_followed(city: TimeExpandedCity) -> int:
    """How much of the plan is followed: enough to reach each region from its nearest neighbour."""
    others = ~np.eye(city.region_count, dtype=bool)
    nearest = city.travel_periods[0].min(axis=0, where=others, initial=city.horizon)
    return min(city.horizon, max(_LEAST_PERIODS, int(nearest.max()) + 1))


def safety_stock(moves: Ints, demand: DemandSteps) -> Floats:
    """(periods, n) vehicles that ``moves`` has ready for some sample, beyond mean demand."""
    ready = np.minimum(moves.ravel(), demand.highest(moves.size))
    hedge = (ready - demand.mean(moves.size)).reshape(moves.shape)
    stock: Floats = np.maximum(hedge.sum(axis=2), 0)
    return stock


def stock_network(city: TimeExpandedCity, free: Ints, rides: Floats, stock: Floats) -> Network:
    """The empty vehicles' flow, if all (periods, n, n) ``rides`` take place and no others.

    Its nodes and first arcs are those of ``city``, cut to the periods of ``rides``.
    """
    periods, n = stock.shape
    sink, arcs = periods * n, rides.size
    head = np.minimum(city.head[:arcs], sink)
    dropoffs = np.bincount(head, rides.ravel(), sink + 1)[:sink].reshape(periods, n)
    # Rounding each region's running total keeps a slow drain of a fraction of a vehicle a period.
    level = np.rint(np.cumsum(free[:periods] + dropoffs - rides.sum(axis=2), axis=0))
    supply = np.append(np.diff(level, axis=0, prepend=0), -level[-1].sum())
    drive_cost = city.drive_cost[:periods].ravel() * _COST_SCALE
    drives = Network.linear(supply, city.tail[:arcs], head, np.full(arcs, UNLIMITED), drive_cost)

    none, now = np.zeros_like(supply), np.arange(sink)
    later, drop_cost = np.minimum(now + n, sink), city.drop_cost * _COST_SCALE
    width = np.diff(np.rint(stock.reshape(-1, 1) * np.linspace(0, 1, _SLICES + 1)))
    node, part = np.nonzero(width)
    held = Network.linear(
        none, node, later[node], width[node, part], -np.rint(drop_cost * _WORTH)[part]
    )
    # A customer who waits borrows a vehicle from the next period.
    queues = Network.linear(none, later, now, np.full(sink, UNLIMITED), np.full(sink, drop_cost))
    return drives.joined(held).joined(queues)
