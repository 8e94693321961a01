"""What an episode is judged by. Simulators, planners, training and studies all read it here."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from amod_gym.arrays import Floats
from amod_gym.clock import HOUR_S

if TYPE_CHECKING:
    from amod_gym.simulator.settings import Settings
    from amod_gym.world import World


class Prices(NamedTuple):
    """A step's reward is minus the sum of these charges, over 3,600.

    Attributes:
        wait, empty, ride: For each second waited, driven empty, and driven with a customer.
        lost: For each customer who leaves.
        fare: What is paid back for each unit of a fare.
    """

    wait: float
    empty: float
    lost: float
    ride: float = 0.0
    fare: float = 0.0

    def per_tick(self, tick_s: int) -> "Prices":
        return self._replace(
            wait=self.wait * tick_s, empty=self.empty * tick_s, ride=self.ride * tick_s
        )


class Objective:
    """The least cost, in seconds waited. An extension subclasses it for another objective.

    Attributes:
        metric: The key of an episode's metrics that ranks controllers.
        sign: 1 if lower is better, and -1 if higher is.
    """

    name: ClassVar[str] = "cost"
    metric: ClassVar[str] = "cost_per_request_s"
    sign: ClassVar[int] = 1
    wording: ClassVar[str] = "cost {:.2f} s a request"

    def __init__(self, settings: "Settings") -> None:
        self.prices = Prices(1.0, settings.empty_weight, float(settings.lost_cost_s or 0))

    @classmethod
    def loss(cls, metrics: Mapping[str, Any]) -> Any:
        """Lower is better."""
        return cls.sign * metrics[cls.metric]

    @classmethod
    def describe(cls, metrics: Mapping[str, Any]) -> str:
        return cls.wording.format(metrics[cls.metric])

    @staticmethod
    def price_of_money(value_of_time_per_hour: float) -> float:
        """Of each unit that an extension charges."""
        return HOUR_S / value_of_time_per_hour

    def reward_per_request(self, world: "World") -> float:
        """The unit of the learning views' rewards: here a minute."""
        return 1 / 60

    def vehicle_value_s(self, world: "World") -> float:
        """The most that a vehicle can gain in a period: here, end a period of waiting."""
        return float(world.settings.period_s)

    def expected_fares(self, world: "World") -> Floats:
        """(slots, n, n) by the time of day, if they count. An axis may have length 1."""
        return np.zeros((1, 1, 1))
