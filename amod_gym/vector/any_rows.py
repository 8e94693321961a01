"""Stepping and observing a batch's rows through the ``Simulator`` protocol alone."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

from amod_gym.arrays import Floats, Ints
from amod_gym.observation import RecentDemand
from amod_gym.simulator.protocol import Simulator
from amod_gym.vector.compiled import Batch
from amod_gym.views.regional.credit import shaped_costs_s
from amod_gym.views.regional.view import Reading, RegionalView

if TYPE_CHECKING:
    from amod_gym.extensions.electric.extension import ElectricSimulator


def advance_row(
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
    """As ``rows.advance``, which knows the region simulator's state and so needs no Python.

    The actions answer the ``last`` reading, and the next is returned.
    """
    if last is not None:
        decision = cast("Ints | Mapping[str, Ints]", view.decision(last, actions[index]))
        if isinstance(decision, Mapping):
            cast("ElectricSimulator", simulator).order(decision["charge"], decision["release"])
            decision = decision["tasks"]
        simulator.step(decision)
    departures, destinations = recent.before(period)
    seen = simulator.observe()
    reading = view.read_anew(
        seen
        | {"recent_departures": departures, "recent_destinations": destinations, "clock": clock}
    )
    if last is not None:
        costs_s, now = simulator.region_costs_s(), reading.expected
        shaped_s = shaped_costs_s(costs_s, seen["idle"], now.nearness[1], now.most_rent_s)
        batch.costs_s[index] = costs_s[0] + costs_s[1], shaped_s
    batch.features[index] = reading.features
    return reading
