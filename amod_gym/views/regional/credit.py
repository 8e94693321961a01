"""Regions' shares of a step's cost, shaped so that hoarding vehicles does not pay."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled


@compiled(nogil=True, error_model="numpy")
def shaped_costs_s(costs_s: Floats, idle: Ints, nearness: Floats, period_s: float) -> Floats:
    """(n,) costs with the same sum as ``costs_s``, which is (2, n): customers' and drives'.

    A region also pays rent on its idle vehicles: their share of the waiting elsewhere, among all
    the idle vehicles around it. The rent is paid back to all regions alike.
    """
    n = len(idle)
    price_s = np.zeros(n)
    for short in range(n):
        if costs_s[0, short] > 0:
            # A vehicle can end no more than a period of waiting in a period.
            around = costs_s[0, short] / period_s
            for holder in range(n):
                around += nearness[holder, short] * idle[holder]
            for holder in range(n):
                price_s[holder] += nearness[holder, short] * costs_s[0, short] / around
    rent_s = np.minimum(price_s, period_s) * idle
    shaped_s: Floats = costs_s[0] + costs_s[1] + rent_s - rent_s.mean()
    return shaped_s
