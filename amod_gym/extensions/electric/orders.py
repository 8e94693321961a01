"""From the regions' charging actions to orders: vehicles to send, and vehicles to release."""

from typing import NamedTuple

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled
from amod_gym.extensions.electric.infrastructure import LEVELS
from amod_gym.extensions.electric.settings import FULL

# Beyond 1, vehicles set out for plugs that are still taken.
_MOST_SHARE = 1.5
_SHARE_AN_ACTION, _LEVEL_AN_ACTION = 2.0, 0.5
# A visit is worth its drive if it adds this much.
_LEAST_TOP_UP = 0.2


class Plugs(NamedTuple):
    """What orders are made from.

    Attributes:
        free_charge: (levels, n) vehicles that are idle or due within the period.
        station_charge: (levels, stations) those that are plugged in.
        taken: (stations,) plugged in, queuing or on their way.
        plugs, region: (stations,).
        nearest: (n, stations) the stations in a region's reach, nearest first; then -1.
        usual_share: Of the plugs, for the zero action: in cheap hours, what the fleet can spare.
    """

    free_charge: Ints
    station_charge: Ints
    taken: Ints
    plugs: Ints
    region: Ints
    nearest: Ints
    usual_share: float
    charge_below: float
    charge_to: float


@compiled(inline="always")
def _part_under(charge: float, level: int) -> float:
    """Of the vehicles at a level, if they are spread evenly over it."""
    low = level / LEVELS
    return min(max((charge - low) / (min(low + 1 / LEVELS, FULL) - low), 0.0), 1.0)


@compiled(nogil=True, error_model="numpy")
def orders(now: Plugs, soon: Floats, action: Floats) -> tuple[Ints, Ints]:
    """(n,) to send and (stations,) to release, for an (n, 2) ``action`` in [-1, 1].

    A region tops up no more than ``soon``, the vehicles that it expects to be left with.
    """
    n, taken = len(soon), now.taken.copy()
    charge, release = np.zeros(n, np.int64), np.zeros(len(taken), np.int64)
    share, leave_at = np.empty(n), np.empty(n)
    for r in range(n):
        share[r] = min(now.usual_share + _SHARE_AN_ACTION * action[r, 0], _MOST_SHARE)
        wanted = now.charge_to + _LEVEL_AN_ACTION * action[r, 1]
        leave_at[r] = min(max(wanted, min(now.charge_below + 1 / LEVELS, now.charge_to)), FULL)
    for station, r in enumerate(now.region):
        over = 0.0
        for level in range(LEVELS):
            over += now.station_charge[level, station] * (1 - _part_under(leave_at[r], level))
        release[station] = np.rint(over)
    taken -= release

    in_use, plugs, left = taken.sum(), now.plugs.sum(), np.empty(n, np.int64)
    for level in range(LEVELS):
        must = level + 1 <= now.charge_below * LEVELS + 1e-9
        for r in range(n):
            part = 1.0 if must else _part_under(leave_at[r] - _LEAST_TOP_UP, level)
            left[r] = np.rint(now.free_charge[level, r] * part)
        # One vehicle a region in turn, so that the first regions do not take all plugs.
        while left.any():
            for r in range(n):
                if not left[r]:
                    continue
                station = _with_room(now, taken, r, max(share[r], 1.0))
                may = station >= 0 and in_use < share[r] * plugs and charge[r] + 1 <= soon[r]
                if must or may:
                    taken[station if station >= 0 else now.nearest[r, 0]] += 1
                    charge[r], left[r], in_use = charge[r] + 1, left[r] - 1, in_use + 1
                else:
                    left[r] = 0
    return charge, release


@compiled(inline="always")
def _with_room(now: Plugs, taken: Ints, region: int, share: float) -> int:
    for station in now.nearest[region]:
        if station < 0 or taken[station] < share * now.plugs[station]:
            return int(station)
    return -1
