"""Stepping and observing a batch's rows through the ``Simulator`` protocol alone."""

import numpy as np

from amod_gym.arrays import Floats
from amod_gym.batch.rows import Batch
from amod_gym.observation import RecentDemand
from amod_gym.simulator.protocol import Simulator
from amod_gym.views.regional.credit import shaped_costs_s
from amod_gym.views.regional.features import Expected, Stocks, observe
from amod_gym.views.regional.market import Market
from amod_gym.views.regional.moves import add_moves_within, fill_tasks
from amod_gym.views.regional.profit_features import observe_profit


def advance_row(
    index: int,
    recent: RecentDemand,
    simulator: Simulator,
    batch: Batch,
    actions: Floats,
    travel_time_s: Floats,
    expected: Expected,
    market: Market | None,
    period: int,
) -> None:
    """As ``rows.advance``, which knows the region simulator's state and so needs no Python."""
    stocks = Stocks(*batch.stocks[index])
    if period:
        tasks = np.empty(travel_time_s.shape, np.int64)
        fill_tasks(stocks, actions[index], travel_time_s, tasks)
        add_moves_within(stocks, actions[index], tasks)
        simulator.step(tasks)
    seen = simulator.observe()
    if period:
        costs_s, far = simulator.region_costs_s(), expected.nearness[1]
        batch.costs_s[index, 0] = costs_s[0] + costs_s[1]
        batch.costs_s[index, 1] = shaped_costs_s(costs_s, seen["idle"], far, expected.most_rent_s)
    counts = seen["idle"], seen["arriving"], seen["waiting"], *recent.before(period)
    observe(expected, *counts, stocks, batch.features[index])
    if market is not None:
        observe_profit(expected, market, *counts[:4], stocks, batch.features[index])
