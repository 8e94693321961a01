"""An episode's totals and its metrics, which mean the same in every simulator."""

from dataclasses import dataclass, replace

from amod_gym.arrays import Ints
from amod_gym.clock import HOUR_S
from amod_gym.simulator.counts import percentiles
from amod_gym.simulator.settings import Settings


@dataclass(frozen=True)
class Totals:
    """``revenue`` is None if requests have no fares."""

    waited_s: int
    empty_s: int
    tasks_issued: int
    tasks_executed: int
    lost: int
    revenue: float | None = None
    ride_s: float = 0
    energy_cost: float | None = None

    def with_energy(self, to_stations_s: int, cost: float) -> "Totals":
        return replace(self, empty_s=self.empty_s + to_stations_s, energy_cost=cost)

    def metrics(self, waits_s: Ints, unserved: int, settings: Settings) -> dict[str, float]:
        """With no request, the figures per request are 0."""
        requests = len(waits_s)
        median_s, p99_s = percentiles(waits_s, [50, 99]) if requests else (0.0, 0.0)
        cost_s = settings.cost_s(self.waited_s, self.empty_s, self.lost)
        cost_s += (self.energy_cost or 0) * settings.seconds_a_unit_of_money
        return {
            "requests": requests,
            "served": requests - unserved - self.lost,
            "unserved": unserved,
            **({} if settings.patience_s is None else {"lost": self.lost}),
            "mean_wait_s": int(waits_s.sum()) / requests if requests else 0.0,
            "median_wait_s": float(median_s),
            "p99_wait_s": float(p99_s),
            "tasks_issued": self.tasks_issued,
            "tasks_executed": self.tasks_executed,
            "empty_hours": self.empty_s / HOUR_S,
            "cost_per_request_s": cost_s / requests if requests else 0.0,
            **({} if self.revenue is None else self._money(self.revenue, settings)),
        }

    def _money(self, revenue: float, settings: Settings) -> dict[str, float]:
        prices = settings.money_prices
        costs = {"driving_cost": prices.empty * (self.empty_s + self.ride_s) / HOUR_S}
        if prices.wait:
            costs["waiting_cost"] = prices.wait * self.waited_s / HOUR_S
        if self.energy_cost is not None:
            costs["energy_cost"] = self.energy_cost
        return {"revenue": revenue, **costs, "profit": revenue - sum(costs.values())}
