"""From an electric fleet's observation to the program of its power."""

import numpy as np

from amod_gym import AMoDEnv, Observation, clock
from amod_gym.arrays import Floats
from amod_gym.electric.settings import FULL
from amod_gym.electric.supply import CURVE_STEPS, Supply
from amod_gym.observation import read_clock
from amod_gym.streets.network import ASSUMED_SPEED_KMH
from controllers.planning.power_plan import PowerProblem

P = dict(wait=20.0, high=0.62, low=0.25, use=0.9, empty=1.33, margin=0.005, smooth=0.1, head=1.1)
STEP_S = 900
_SLICES = 8
# The share of the plugs that can be kept busy without long queues.
_LEVEL_FADE_S = 6 * 3_600.0
# A visit to a station runs from this far under the fleet's mean charge to this far over it.
HALF_VISIT = 0.2


class FleetEnergy:
    """What the training days say of the fleet's use, and of the vehicles that it can spare."""

    def __init__(self, city: AMoDEnv, supply: Supply) -> None:
        self._supply, self._electric, self._window = supply, supply.electric, city.window
        self._fleet, self._period_s = city.fleet_size, city.settings.period_s
        self._profile = city.history().profile
        self._store_kwh = max(city.fleet_size, 1) * self._electric.battery_kwh
        self._ride_km = _ride_km(city, self._profile.duration_s)
        prices = city.settings.prices
        self._wait_price = (prices.wait + prices.empty) / prices.money

    def mean_kw(self, low: float, high: float) -> float:
        """Of a plug, while it charges a battery from ``low`` to ``high``."""
        supply, ends = self._supply, np.rint(np.clip([low, high], 0, FULL) * CURVE_STEPS).astype(int)
        ends[0] = min(ends[0], ends[1] - 1)
        kwh = np.diff(ends)[0] / CURVE_STEPS * self._electric.battery_kwh
        kw = kwh / np.diff(supply.charging_hours[:, ends])[:, 0]
        return float(np.average(kw, weights=supply.plugs))

    def problem(self, obs: Observation) -> PowerProblem:
        electric, start_s = self._electric, clock.to_seconds(self._window.start)
        now_s = clock.to_seconds(read_clock(obs["clock"], self._window.start.date()))
        end_s = start_s + self._window.duration_s
        end_s = min(end_s if end_s > now_s else np.inf, now_s // clock.HOUR_S * clock.HOUR_S + clock.DAY_S)
        edges_s = np.unique(np.r_[now_s, np.arange(now_s // STEP_S + 1, end_s / STEP_S) * STEP_S, end_s])
        hours, hour = np.diff(edges_s) / clock.HOUR_S, (edges_s[:-1] // clock.HOUR_S - now_s // clock.HOUR_S).astype(int)
        per_hour, riding, km_per_hour = self._demand(obs, edges_s)

        plug_kw, plugs = self.mean_kw(0.2, 0.7), P["use"] * self._supply.plugs.sum()
        most_kw = np.minimum(obs["grid_limit_kw"][hour], plugs * plug_kw)
        edges_kw = most_kw[:, None] * np.linspace(0, 1, _SLICES + 1)
        spare = self._fleet - riding[:, None] - 1.25 * edges_kw / plug_kw
        waited = per_hour[:, None] * _wait_s(spare / np.maximum(riding[:, None], 1)) * self._wait_price
        width_kw = np.diff(edges_kw)
        missing_price = self._supply.missing_price(obs["prices"], self._window.duration_s / clock.HOUR_S)
        levels = np.array([0.45, 0.55, P["high"], P["high"] + 0.03])
        kw = [plugs * self.mean_kw(level - HALF_VISIT, level + HALF_VISIT) for level in levels[:-1]]
        slope = np.maximum(-np.diff([*kw, 0]) / np.diff(levels), 0) / self._store_kwh
        return PowerProblem(
            hours=hours,
            use_kw=electric.kwh_per_km * P["empty"] * km_per_hour + electric.auxiliary_kw * self._fleet * 0.94,
            width_kw=width_kw,
            price=obs["prices"][hour, None] + P["smooth"] * np.abs(obs["prices"]).mean() * np.linspace(0, 1, _SLICES) + np.diff(waited) / np.maximum(width_kw, 1e-9),
            held_kwh=float(obs["fleet_charge"][0]) * self._store_kwh,
            wanted_kwh=(float(np.mean(electric.start_charge)) + P["margin"]) * self._store_kwh,
            missing_price=missing_price,
            low_kwh=P["low"] * self._store_kwh,
            low_price=missing_price,
            taper=np.c_[kw + slope * levels[:-1] * self._store_kwh, slope],
            peak_kw=float(obs["power_kw"][1]) / P["head"],
            peak_price=electric.peak_price * P["head"],
        )

    def _demand(self, obs: Observation, edges_s: Floats) -> tuple[Floats, Floats, Floats]:
        """(steps,) requests an hour, vehicles with a customer, and their kilometres an hour."""
        profile, recent = self._profile, obs["recent_departures"].sum(axis=1)[-24:]
        usual = profile.expected_departures(edges_s[0] + np.arange(-len(recent), 1) * self._period_s)
        # Silence is more likely a gap in the record than in demand.
        prior = profile.departures.sum() / 48 + 1
        level = (recent.sum() + prior) / (usual.sum(axis=1)[recent > 0].sum() + prior)
        middle_s = (edges_s[1:] + edges_s[:-1]) / 2
        fading = level ** np.exp(-(middle_s - edges_s[0]) / _LEVEL_FADE_S / 4)
        rate = profile.expected_departures(edges_s) * (fading * clock.HOUR_S / np.diff(edges_s))[:, None]
        trips = rate[:, :, None] * profile.shares_at(middle_s)
        ride_s = np.tensordot(trips, profile.duration_s) * profile.duration_factor_at(middle_s)
        return rate.sum(axis=1), ride_s / clock.HOUR_S, np.tensordot(trips, self._ride_km)


def _wait_s(spare: Floats) -> Floats:
    """A customer's wait, by the vehicles to spare for each that carries one. It is convex."""
    least = 0.15
    at = np.maximum(spare, least)
    wait_s: Floats = P["wait"] * (0.5 / at) ** 3 * (1 + 3 * (at - spare) / least)
    return wait_s


def _ride_km(city: AMoDEnv, duration_s: Floats) -> Floats:
    """(n, n) between regions' busiest corners, or else at the simulator's assumed speed."""
    from amod_gym.streets.router import router_of

    if (streets := city.world.training.streets) is None:
        return duration_s * (ASSUMED_SPEED_KMH / clock.HOUR_S)
    starts, ends = streets.busiest_corners()
    hour = int(clock.to_seconds(city.window.start) // clock.HOUR_S)
    return router_of(streets.network).routes(starts[:, None], ends, hour)[1]
