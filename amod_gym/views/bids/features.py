"""What each region observes of the fleet, on arrays or on tensors."""

from functools import cache
from typing import NamedTuple

import numpy as np

from amod_gym.array_library import Array, library_of, like, relu
from amod_gym.arrays import Floats
from amod_gym.extensions.protocol import FEATURE_LIMIT
from amod_gym.views.bids.outlook import HORIZONS, Outlook

_LOWEST_WITHIN = (4, 12, 24, 48)
_CITY_HORIZONS = (1, 3, 6, 12, 18, 24, 36, 48)
FLEET_FEATURES = (
    "stock",
    "under_way",
    "spare",
    *(f"stock_in_{periods}" for periods in HORIZONS),
    *(f"lowest_in_{periods}" for periods in _LOWEST_WITHIN),
    *(f"city_stock_in_{periods}" for periods in _CITY_HORIZONS),
    *(f"city_short_in_{periods}" for periods in _LOWEST_WITHIN),
)

_OF_CITY = [HORIZONS.index(periods) for periods in _CITY_HORIZONS]
# Those who wait now are taken to end their rides in the second period.
_QUEUE_ARRIVED = (np.array(HORIZONS)[:, None] >= 2).astype(np.float32)


class Stocks(NamedTuple):
    """(..., n) vehicles, from which bids are counted.

    Attributes:
        free: Idle or due within the period, less the queue. If tasks come first, idle.
        lowest: The least that is expected to be left in the next few periods.
        spare: Expected to be left by the time that help could come, with all that are inbound.
        unit: The standard deviation that chance alone gives ``spare``.
    """

    free: Array
    lowest: Array
    spare: Array
    unit: Array


def observe(
    outlook: Outlook,
    fixed: Floats,
    stock: Array,
    arriving: Array,
    queue_bound: Array,
    tasks_first: bool,
) -> tuple[Array, Stocks]:
    """(..., n, features), of the fleet, of the demand and then the ``fixed`` ones (features, n).

    ``stock`` is idle vehicles less the queue, and ``queue_bound`` the queue by destination.
    """
    xp = library_of(stock)
    net, deviation, net_until_help, unit, of_demand = (like(part, stock) for part in outlook)
    known = like(_arrived_within(arriving.shape[-2]), stock) @ arriving
    queue_arrived = like(_QUEUE_ARRIVED, stock) * queue_bound[..., None, :]
    projected = stock[..., None, :] + known + net + queue_arrived
    under_way = arriving.sum(-2)
    spare = stock + under_way + net_until_help + queue_bound
    lowest = xp.stack(
        [xp.amin(projected[..., : HORIZONS.index(p) + 1, :], -2) for p in _LOWEST_WITHIN], -2
    )
    of_city = [projected.sum(-1)[..., _OF_CITY], -3 * relu(-lowest).sum(-1)]
    city = xp.concatenate(of_city, -1) / unit.sum(-1)[..., None]
    columns = xp.concatenate(
        [
            xp.stack([stock, under_way, spare], -2) / unit[..., None, :],
            projected / deviation,
            lowest / unit[..., None, :],
            xp.broadcast_to(city[..., None], (*city.shape, stock.shape[-1])),
            of_demand,
            xp.broadcast_to(like(fixed, stock), (*stock.shape[:-1], *fixed.shape)),
        ],
        -2,
    )
    features = FEATURE_LIMIT * columns / (4 + abs(columns))
    free = relu(stock if tasks_first else stock + known[..., 0, :])
    return xp.swapaxes(features, -1, -2), Stocks(free, lowest[..., 0, :], spare, unit)


@cache
def _arrived_within(lookahead: int) -> Floats:
    return (np.arange(lookahead) < np.array(HORIZONS)[:, None]).astype(np.float32)
