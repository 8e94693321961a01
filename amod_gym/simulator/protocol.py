"""What the environment needs of a simulator, and what it gives one."""

from dataclasses import dataclass
from typing import Protocol

from amod_gym.arrays import Floats, Ints
from amod_gym.extensions.electric.infrastructure import Supply
from amod_gym.requests import Requests
from amod_gym.routing.streets import Streets
from amod_gym.simulator.settings import Settings


@dataclass(frozen=True, eq=False)
class Episode:
    """All that a simulator starts from.

    Attributes:
        requests: Timed from the start, and all within the episode.
        travel_time_s: (1, n, n) between regions, or (24, n, n) by hour of departure.
        start_s: Seconds after midnight at the start.
        ticks: The episode's length.
        placement: (n,) idle vehicles at the start.
        streets: For the simulator that follows vehicles. The requests then name corners.
        supply: For an electric fleet.
        energy_prices: Its prices by hour, from the midnight before the start to a day past the end.
    """

    requests: Requests
    travel_time_s: Floats
    start_s: int
    ticks: int
    placement: Ints
    settings: Settings
    streets: Streets | None = None
    supply: Supply | None = None
    energy_prices: Floats | None = None


class Simulator(Protocol):
    """One episode, advanced a period at a time. It can be pickled and deep-copied at any point."""

    @property
    def tick(self) -> int:
        """The number of ticks that have passed."""

    def step(self, tasks: Ints) -> float:
        """Run one period, and return its cost, at the objective's ``Prices``.

        ``tasks`` is (n, n) int64, and is left holding those for which no vehicle was found.
        """

    def region_costs_s(self) -> Floats:
        """(2, n) the last period's cost: of customers by origin, and of drives by destination."""

    def observe(self) -> dict[str, Ints]:
        """Fresh arrays of the observation's ``idle``, ``arriving`` and ``waiting``."""

    def driving_empty(self) -> int:
        """The number of vehicles on an empty drive."""

    def waits_s(self) -> Ints:
        """The wait of every request made so far; for those in a queue, the wait until now."""

    def metrics(self) -> dict[str, float]:
        """The episode's figures so far."""
