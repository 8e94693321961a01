"""Regions' shares of a step's cost, shaped so that hoarding vehicles does not pay."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.clock import HOUR_S
from amod_gym.compiling import compiled
from amod_gym.env import AMoDEnv
from amod_gym.simulator.protocol import PARTS

# A region's weight in another's surroundings falls by e over this much driving.
_REACH_S = (300.0, 1_000.0)
# The index of the far surroundings in ``nearness``.
FAR = 1
# Under these a step's info holds what each region's cost is made of.
PART_KEYS = tuple(f"region_{part}" for part in PARTS)


def nearness(travel_time_s: Floats) -> Floats:
    """(2, n, n) the weight of region j in the near and far surroundings of i, at j, i."""
    others = 1 - np.eye(len(travel_time_s))
    drive_s = np.where(others, travel_time_s, np.inf)
    nearest_s = drive_s.min(axis=1, keepdims=True) if len(others) > 1 else 0
    # Counted from the nearest other region, so that a remote one has surroundings too.
    decay = np.minimum((drive_s - nearest_s).T / np.array(_REACH_S)[:, None, None], 20)
    return np.ascontiguousarray(np.exp(-decay) * others, np.float32)


def shaped_rewards(city: AMoDEnv, idle: Ints, far: Floats, most_s: float) -> Floats:
    """(n,) for the last step, in the reward's unit. ``far`` is ``nearness`` at ``FAR``."""
    idle = np.ascontiguousarray(idle, np.int32)
    return -shaped_costs_s(city.region_costs_s(), idle, far, most_s) / HOUR_S


@compiled(nogil=True, error_model="numpy")
def shaped_costs_s(costs_s: Floats, idle: Ints, nearness: Floats, most_s: float) -> Floats:
    """(n,) costs with the same sum as ``costs_s``, which is (2, n): customers' and drives'.

    A region also pays rent on its idle vehicles: their share of the waiting elsewhere, among all
    the idle vehicles around it. The rent is paid back to all regions alike. Where fares
    count, the earnings of a region that has run out of vehicles stand for what it missed.
    """
    n, of_customers, of_drives = len(idle), costs_s[0], costs_s[1]
    at_risk_s = np.empty(n)
    for r in range(n):
        at_risk_s[r] = max(of_customers[r], 0.0) if idle[r] else abs(of_customers[r])
    around, price_s = at_risk_s / most_s, np.zeros(n)
    for holder in range(n):
        for short in range(n if idle[holder] else 0):
            around[short] += nearness[holder, short] * idle[holder]
    for short in range(n):
        if at_risk_s[short] > 0:
            share_s = at_risk_s[short] / around[short]
            for holder in range(n):
                price_s[holder] += nearness[holder, short] * share_s
    rent_s = np.minimum(price_s, most_s) * idle
    shaped_s: Floats = of_customers + of_drives + rent_s - rent_s.mean()
    return shaped_s
