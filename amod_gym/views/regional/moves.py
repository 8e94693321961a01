"""From the regions' actions to tasks, by two small transport problems."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled
from amod_gym.views.regional.features import Stocks
from amod_gym.views.transport import add_cheapest_moves

ACTIONS = ("send", "receive", "safety_stock")
_USUAL_SAFETY_STOCK = 1.0
# A region gives only what it has beyond its safety stock by so many units, or it would soon ask.
_MARGIN = 0.3
_MOST_CUT, _CUT_STEPS = 30.0, 10
# An action a stands for 3a / (1 - 0.97 |a|) units: fine near 0, and 100 units at the ends.
SLOPE, BEND = 3.0, 0.97


@compiled(inline="always")
def _units(action: float) -> float:
    action = min(max(action, -1.0), 1.0)
    return SLOPE * action / (1 - BEND * abs(action))


def action_of(units: Floats) -> Floats:
    """The action that stands for so many units."""
    action: Floats = np.clip(units / (SLOPE + BEND * np.abs(units)), -1, 1)
    return action


@compiled(nogil=True, error_model="numpy")
def fill_tasks(stocks: Stocks, action: Floats, travel_time_s: Floats, tasks: Ints) -> None:
    """Write (n, n) ``tasks`` for an (n, 3) ``action``."""
    free, soon, spare, unit, most = stocks
    n = len(unit)
    tasks[:] = 0
    offered, wanted = np.empty(n, np.int64), np.empty(n, np.int64)
    for r in range(n):
        offered[r] = max(min(np.rint(unit[r] * _units(action[r, 0])), free[r]), 0)
        wanted[r] = max(np.rint(unit[r] * _units(action[r, 1])), 0)
    sent, received = offered.copy(), wanted.copy()
    _pair(offered, wanted, travel_time_s, tasks)

    left, leaving, able, safety = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for r in range(n):
        left[r] = spare[r] + (received[r] - wanted[r]) - (sent[r] - offered[r])
        leaving[r] = soon[r] - (sent[r] - offered[r] - tasks[r, r])
        able[r] = most[r] - (sent[r] - offered[r] - tasks[r, r])
        safety[r], tasks[r, r] = _USUAL_SAFETY_STOCK + _units(action[r, 2]), 0
    # If vehicles are too few, bisect for the cut to all safety stocks that makes them suffice.
    low, high, cut = 0.0, _MOST_CUT, 0.0
    for _ in range(_CUT_STEPS):
        for r in range(n):
            stock = unit[r] * (safety[r] - cut)
            # A region gives only what can leave now, and keeps half of its stock for this period.
            above = min(left[r] - stock - _MARGIN * unit[r], leaving[r] - max(stock, 0) / 2)
            above = min(above, able[r])
            # Rounding up, so that no small region's wish is lost.
            offered[r], wanted[r] = max(np.floor(above), 0), np.ceil(max(stock - left[r], 0))
        if wanted.sum() > offered.sum():
            low = cut
        elif cut == 0:
            break
        else:
            high = cut
        cut = (low + high) / 2 if low else high / 4
    _pair(offered, wanted, travel_time_s, tasks)


@compiled(nogil=True, error_model="numpy")
def add_moves_within(stocks: Stocks, action: Floats, tasks: Ints) -> None:
    """On streets, to send fewer than none is to move so many within the region."""
    for r in range(len(tasks)):
        tasks[r, r] = max(np.rint(stocks.unit[r] * _units(-action[r, 0])), 0)


@compiled(nogil=True)
def _pair(offered: Ints, wanted: Ints, travel_time_s: Floats, tasks: Ints) -> None:
    """Move as many as both sides allow, at the least driving, and take them off both."""
    if offered.sum() >= wanted.sum():
        add_cheapest_moves(offered, wanted, travel_time_s, tasks, False)
    else:
        add_cheapest_moves(wanted, offered, travel_time_s, tasks, True)
