"""Summing what the vehicles and customers have done."""

import numpy as np

from amod_gym.arrays import Floats, Ints, Records
from amod_gym.compiling import compiled
from amod_gym.objective import Prices
from amod_gym.simulator.protocol import EMPTY_S, FARES, LOST, RIDE_S, WAIT_S


@compiled(nogil=True)
def close_period(
    period: Records, earlier: Records, prices: Prices, weights: Floats, tick_s: int, parts: Floats
) -> Floats:
    """Move each region's totals to ``parts`` and the ``earlier`` ones. Returns a step's costs."""
    costs_s, total = np.empty((2, len(period))), earlier[0]
    of_customers, of_drives = costs_s[0], costs_s[1]
    for region in range(len(period)):
        own = period[region]
        earned = prices.fare * own.fares - prices.ride * own.ridden
        unserved = prices.wait * own.waited + prices.lost * own.lost
        of_customers[region] = weights[region] * unserved - earned
        of_drives[region] = prices.empty * own.driven
        parts[WAIT_S, region], parts[LOST, region] = own.waited * tick_s, own.lost
        parts[EMPTY_S, region], parts[RIDE_S, region] = own.driven * tick_s, own.ridden * tick_s
        parts[FARES, region] = own.fares
        total.waited += own.waited
        total.ridden += own.ridden
        total.driven += own.driven
        total.lost += own.lost
        total.fares += own.fares
        own.waited, own.ridden, own.driven, own.lost, own.fares = 0, 0, 0, 0, 0
    return costs_s


@compiled(nogil=True)
def arriving(due_by_period: Ints, period: int, lookahead: int) -> Ints:
    """The observation's rows from ``period`` on. The last holds all vehicles of no other."""
    rows = due_by_period[period : period + lookahead].copy()
    for other in range(len(due_by_period)):
        if not period <= other < period + len(rows):
            for region in range(rows.shape[1]):
                rows[len(rows) - 1, region] += due_by_period[other, region]
    return rows


@compiled(nogil=True)
def lengths(legs: Records, activities: int) -> Ints:
    """By activity."""
    found = np.zeros(activities, np.int64)
    for index in range(len(legs)):
        found[legs[index].activity] += legs[index].length
    return found
