"""Profit as the objective, and what a controller may expect of fares."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats
from amod_gym.demand.poisson import PoissonDemand
from amod_gym.extensions.profit.tariff import FareTariff
from amod_gym.objective import Objective, Prices

if TYPE_CHECKING:
    from amod_gym.world import World

# Assumed: 0.30 a minute, in the fares' currency.
DRIVING_COST_PER_HOUR = 18.0
# Where the training days have no fares, a ride is taken to pay this many times its driving.
_ASSUMED_MARKUP = 3.0


class UsualRide(NamedTuple):
    """Means over an episode's expected rides. ``margin`` is the fare less the cost of driving."""

    fare: float
    margin: float
    busy_s: float


class Profit(Objective):
    """Fares less the costs of driving and waiting. 3,600 of its prices make a unit of money."""

    name, metric, sign, wording = "profit", "profit", -1, "profit {:,.2f}"

    def __init__(self, settings: Any) -> None:
        driving = settings.driving_cost_per_hour
        driving = DRIVING_COST_PER_HOUR if driving is None else driving
        waiting, self._tariff = settings.wait_cost_per_hour or 0.0, settings.fares
        self.prices = Prices(waiting, driving, 0.0, driving, float(clock.HOUR_S))

    @staticmethod
    def price_of_money(value_of_time_per_hour: float) -> float:
        return float(clock.HOUR_S)

    def reward_per_request(self, world: "World") -> float:
        return self.usual_ride(world).fare

    def vehicle_value_s(self, world: "World") -> float:
        """What it would earn on a usual ride."""
        ride, period_s = self.usual_ride(world), world.settings.period_s
        earning = self.prices.fare * max(ride.margin, 0) / max(ride.busy_s, period_s)
        return max(period_s * (earning + self.prices.wait), 1e-9)

    def expected_fares(self, world: "World") -> Floats:
        """From the tariff, or else from the training days."""
        from amod_gym.routing.router import usual_ride_km

        model = world.training.model
        profile = model.profile if isinstance(model, PoissonDemand) else world.history().profile
        duration_s = profile.duration_s.astype(float)
        if self._tariff is None and profile.fare is not None:
            return profile.fare
        if self._tariff is None:
            per_minute = _ASSUMED_MARKUP * self.prices.ride / 60
            return FareTariff(per_minute=per_minute).fares(duration_s, 0 * duration_s)[None]
        km = usual_ride_km(duration_s, world.training.streets, hour=12)
        fares: Floats = self._tariff.fares(duration_s, km)[None]
        return fares

    def usual_ride(self, world: "World") -> UsualRide:
        """Where no fare is known, the usual one is 1, since it is a unit of money."""
        profile, fares, window = world.history().profile, self.expected_fares(world), world.window
        edges_s = clock.to_seconds(window.start) + np.linspace(0, window.duration_s, 25)
        middles_s = (edges_s[1:] + edges_s[:-1]) / 2
        departures = profile.expected_departures(edges_s)
        rides = departures[:, :, None] * profile.shares_at(middles_s) + 1e-12
        rides /= rides.sum()
        fare = float((rides * fares[clock.slot_of_day(middles_s, len(fares))]).sum())
        ride_s = float((rides * profile.duration_s).sum())
        margin = fare - self.prices.ride * ride_s / clock.HOUR_S
        busy_s = ride_s + (world.settings.turnaround_s or 0)
        return UsualRide(fare if fare > 1e-6 else 1.0, margin, busy_s)
