"""Stepping and observing a batch's rows through the ``Simulator`` protocol alone."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.batch.rows import Batch
from amod_gym.observation import RecentDemand
from amod_gym.simulator.protocol import Simulator
from amod_gym.views.regional.credit import shaped_costs_s
from amod_gym.views.regional.features import Expected, Stocks, observe
from amod_gym.views.regional.market import Market
from amod_gym.views.regional.moves import add_moves_within, fill_tasks
from amod_gym.views.regional.profit_features import observe_profit
from amod_gym.views.regional.view import Reading, RegionalView

if TYPE_CHECKING:
    from amod_gym.simulator.vehicles.electric import ElectricSimulator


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
        batch.costs_s[index] = _costs_s(simulator, seen["idle"], expected)
    counts = seen["idle"], seen["arriving"], seen["waiting"], *recent.before(period)
    observe(expected, *counts, stocks, batch.features[index])
    if market is not None:
        observe_profit(expected, market, *counts[:4], stocks, batch.features[index])


def advance_electric_row(
    index: int,
    recent: RecentDemand,
    simulator: Simulator,
    batch: Batch,
    actions: Floats,
    view: RegionalView,
    last: Reading | None,
    clock: Floats,
    period: int,
) -> Reading:
    """Likewise. The actions answer the ``last`` reading, and the next is returned."""
    if last is not None:
        parts = cast(Mapping[str, Ints], view.decision(last, actions[index]))
        cast("ElectricSimulator", simulator).order(parts["charge"], parts["release"])
        simulator.step(parts["tasks"])
    departures, destinations = recent.before(period)
    seen = simulator.observe()
    reading = view.read_anew(
        seen
        | {"recent_departures": departures, "recent_destinations": destinations, "clock": clock}
    )
    if last is not None:
        batch.costs_s[index] = _costs_s(simulator, seen["idle"], reading.expected)
    batch.features[index] = reading.features
    return reading


def _costs_s(simulator: Simulator, idle: Ints, expected: Expected) -> tuple[Floats, Floats]:
    """The last step's by region: plain, and shaped."""
    costs_s, far = simulator.region_costs_s(), expected.nearness[1]
    return costs_s[0] + costs_s[1], shaped_costs_s(costs_s, idle, far, expected.most_rent_s)
