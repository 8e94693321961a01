"""The features that the profit objective appends: sales, and what one more vehicle would earn."""

from typing import NamedTuple

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled
from amod_gym.views.regional.features import Expected, Stocks, levels, squashed

PROFIT_FEATURES = (
    "time_left",
    "margin",
    "onward_value",
    "value",
    "value_on_arrival",
    "gain_of_sending",
    "gain_of_receiving",
    "unsold_now",
    "unsold_on_arrival",
    "least_unsold",
    "unserved_on_arrival",
    "unserved_later",
    "city_unsold",
    "city_unserved",
)
_COUNT = len(PROFIT_FEATURES)
# The projection sends no vehicle anywhere, so its later periods are trusted less.
_DISCOUNT = 0.9
# The logistic curve with this slope is close to the normal distribution.
_SLOPE = 1.7
_SOON = 3


class Market(NamedTuple):
    """Money is in usual fares, and lags are periods until the vehicle can serve again.

    Attributes:
        share: (ahead, n, n) where each period's rides go.
        margin: (ahead, n) a ride's mean fare, less the cost of driving it.
        ride_lag, drive_lag, drive_cost: (n, n) of a ride, and of an empty drive.
        periods_left: Until the episode ends, after which nothing is earned.
        staying: The share of the unserved customers who are still there a period later.
    """

    share: Floats
    margin: Floats
    ride_lag: Ints
    drive_lag: Ints
    drive_cost: Floats
    periods_left: int
    staying: float


@compiled(nogil=True, error_model="numpy", fastmath=True)
def _project(
    market: Market, demand: Floats, idle: Ints, arriving: Ints, waiting: Ints, periods: int
) -> Floats:
    """(3, ahead, n) vehicles less customers, the unserved, and the chance that one more sells."""
    ahead, n = demand.shape
    projected, due = np.zeros((3, ahead, n), np.float32), np.zeros((2 * ahead, n), np.float32)
    stock, queue = idle.astype(np.float64), waiting.sum(axis=1).astype(np.float64)
    for p in range(periods):
        for r in range(n):
            # The last row of ``arriving`` holds all later arrivals.
            stock[r] += due[p, r] + (arriving[p, r] if p < len(arriving) - 1 else 0)
            asking = demand[p, r] + queue[r]
            spread = np.sqrt(demand[p, r] + (p > 0) * stock[r] / 2 + 0.01) / _SLOPE
            odds = np.exp(min(max((asking - stock[r]) / spread, -30.0), 30.0))
            unserved = max(min(spread * np.log1p(odds), asking), asking - stock[r])
            projected[0, p, r], projected[1, p, r] = stock[r] - asking, unserved
            projected[2, p, r] = odds / (1 + odds) * min(asking, 1.0)
            sold, queue[r] = asking - unserved, unserved * market.staying
            stock[r] = max(stock[r] - sold, 0.0)
            for to in range(n):
                due[p + market.ride_lag[r, to], to] += sold * market.share[p, r, to]
    return projected


@compiled(nogil=True, error_model="numpy", fastmath=True)
def _values(market: Market, sells: Floats, periods: int) -> tuple[Floats, Floats]:
    """What one more vehicle earns from each period on, and (n,) after a ride that begins now."""
    ahead, n = sells.shape
    value, onward = np.zeros((2 * ahead, n), np.float32), np.zeros(n, np.float32)
    for p in range(periods - 1, -1, -1):
        weight = _DISCOUNT**p
        for r in range(n):
            onward[r] = 0
            for to in range(n):
                onward[r] += market.share[p, r, to] * value[p + market.ride_lag[r, to], to]
            stays, rides = value[p + 1, r], weight * market.margin[p, r] + onward[r]
            value[p, r] = stays + sells[p, r] * (rides - stays)
    return value, onward


@compiled(nogil=True, error_model="numpy")
def add_features(
    market: Market,
    first: int,
    expected: Expected,
    idle: Ints,
    arriving: Ints,
    waiting: Ints,
    recent_departures: Ints,
    stocks: Stocks,
    features: Floats,
) -> int:
    """Fill the columns of ``features`` from ``first`` on, and return the next.

    Where customers leave, no vehicle is owed to those of earlier periods, so ``stocks`` change too.
    """
    past, (ahead, n), unit = len(expected.destinations), market.margin.shape, stocks.unit
    level, recent_rate = levels(recent_departures, expected.departures, past)
    usual, has_profile = expected.departures[past:], expected.departures.any()
    demand, city_level = np.empty((ahead, n), np.float32), level.mean()
    for p in range(ahead):
        for r in range(n):
            demand[p, r] = usual[p, r] * city_level if has_profile else recent_rate[r]
    periods = min(market.periods_left, ahead)
    projected = _project(market, demand, idle, arriving, waiting, periods)
    unsold, unserved = projected[0], projected[1]
    value, onward = _values(market, projected[2], periods)

    table, size = np.zeros((_COUNT, n), np.float32), unit.sum()
    city_unsold = city_unserved = 0.0
    for r in range(n):
        lead = min(max(int(expected.help_periods[r] + 0.5), 1), ahead - 2 * _SOON)
        sending = receiving = -1.0
        for other in range(n):
            if other != r:
                there = value[market.drive_lag[r, other], other] - market.drive_cost[r, other]
                sending = max(sending, there - value[0, r])
                here = value[market.drive_lag[other, r], r] - market.drive_cost[other, r]
                receiving = max(receiving, here - value[0, other] if idle[other] else -1.0)
        least = lowest = unsold[0, r]
        for p in range(min(lead + _SOON, periods)):
            least = min(least, unsold[p, r])
            lowest = least if p < lead else lowest
        soon = later = 0.0
        for p in range(lead, lead + _SOON):
            soon, later = soon + unserved[p, r], later + unserved[p + _SOON, r]
        column = table[:, r]
        column[0], column[1] = min(market.periods_left, ahead) - 6, 8 * market.margin[0, r] - 4
        column[2], column[3], column[4] = 4 * onward[r], 4 * value[0, r], 4 * value[lead, r]
        column[5], column[6] = 8 * sending, 8 * receiving
        column[7], column[8] = 2 * unsold[0, r] / unit[r], 2 * unsold[lead, r] / unit[r]
        column[9], column[10] = 2 * least / unit[r], 2 * soon / unit[r]
        column[11] = 2 * later / unit[r]
        city_unsold, city_unserved = city_unsold + max(least, 0), city_unserved + soon
        if market.staying < 1:
            stocks.spare[r], stocks.soon[r] = unsold[lead, r], lowest
    for r in range(n):
        table[12, r], table[13, r] = 2 * city_unsold / size, 4 * city_unserved / size
        for k in range(_COUNT):
            features[r, first + k] = squashed(table[k, r])
    return first + _COUNT
