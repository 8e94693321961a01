"""From wanted stocks to tasks."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled
from amod_gym.views.transport import add_cheapest_moves


@compiled()
def fill_shortfalls(wanted: Floats, spare: Floats, soon: Floats, travel_time_s: Floats) -> Ints:
    """Bring every region up to ``wanted``, or all equally near it if vehicles are too few."""
    # A region gives only what can leave now, and keeps half of its margin for this period.
    offered = np.maximum(np.minimum(spare - wanted, soon - np.maximum(wanted, 0) / 2), 0)
    supply = np.floor(offered + 1e-6).astype(np.int64)
    # Rounding up, so that no small region's wish is lost.
    demand = np.ceil(np.maximum(wanted - spare - 1e-6, 0)).astype(np.int64)
    if demand.sum() > supply.sum():
        shares = demand * (supply.sum() / demand.sum())
        demand = np.floor(shares).astype(np.int64)
        largest_remainders = np.argsort(demand - shares, kind="mergesort")
        demand[largest_remainders[: supply.sum() - demand.sum()]] += 1
    moves = np.zeros(travel_time_s.shape, np.int64)
    add_cheapest_moves(supply, demand, travel_time_s, moves, False)
    return moves
