"""Summing what the vehicles and customers have done."""

import numpy as np

from amod_gym.arrays import Floats, Ints, Records
from amod_gym.compiling import compiled
from amod_gym.objective import Prices


@compiled(nogil=True)
def close_period(period: Records, earlier: Records, prices: Prices) -> Floats:
    """Move each region's totals to the ``earlier`` ones. Returns (2, n) costs, as a step does."""
    costs_s, total = np.empty((2, len(period))), earlier[0]
    of_customers, of_drives = costs_s[0], costs_s[1]
    for region in range(len(period)):
        own = period[region]
        earned = prices.fare * own.fares - prices.ride * own.ridden
        of_customers[region] = prices.wait * own.waited + prices.lost * own.lost - earned
        of_drives[region] = prices.empty * own.driven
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
