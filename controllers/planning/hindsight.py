"""An episode in the simulator's own ticks, future included."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from amod_gym import InputError
from amod_gym.arrays import Ints
from amod_gym.simulator.regions.simulator import RegionSimulator
from amod_gym.simulator.regions.state import Customers, Rules, State
from controllers.base import Env, city_of


@dataclass(frozen=True, eq=False)
class Hindsight:
    """``state`` is that of ``tick``, and is the simulator's own: copy it before any change.

    Costs are in ticks waited.
    """

    rules: Rules
    customers: Customers
    state: State
    tick: int
    empty_weight: float
    lost_cost: float

    @classmethod
    def of(cls, env: Env) -> "Hindsight":
        city = city_of(env)
        simulator, settings = city.running(), city.settings
        if not isinstance(simulator, RegionSimulator):
            raise InputError(
                "The bound and the oracle follow the rules of the region simulator. Use that one."
            )
        return cls(
            simulator.rules,
            simulator.customers,
            simulator.state,
            simulator.tick,
            settings.empty_weight,
            settings.cost_s(0, 0, 1) / settings.tick_s,
        )

    @property
    def ticks(self) -> int:
        return len(self.rules.hour_of_tick)

    @property
    def region_count(self) -> int:
        return len(self.state.idle)

    @cached_property
    def line_start(self) -> Ints:
        """(n + 1,) where each region's customers begin in ``customers.line``."""
        counts = np.bincount(self.customers.origin, minlength=self.region_count)
        return np.append(0, np.cumsum(counts))
