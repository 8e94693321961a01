"""From a plan of the fleet's power to the vehicles that go to charge, and those that leave."""

from typing import NamedTuple

import numpy as np

from amod_gym import AMoDEnv, Observation
from amod_gym.arrays import Floats, Ints
from amod_gym.clock import HOUR_S
from amod_gym.electric.supply import LEVELS, Supply
from controllers.planning.fleet_energy import HALF_VISIT, FleetEnergy, P
from controllers.planning.rounding import carry_round

P.update(lead=500, near=0.05, top=0.8, keep=3, over=1.03)
_MIDDLES = (np.arange(LEVELS) + 0.5) / LEVELS


class Orders(NamedTuple):
    """``charge`` is by region and ``release`` by station. ``turnover`` is of each later period."""

    charge: Ints
    release: Ints
    turnover: float


class Follower:
    """Keeps as many vehicles at the plugs as draw the planned power."""

    def __init__(self, city: AMoDEnv, supply: Supply, energy: FleetEnergy) -> None:
        self._supply, self._energy, self._period_s = supply, energy, city.settings.period_s
        self._drive_s = city.travel_time_s[:, supply.region]
        curve_kw = np.interp(_MIDDLES, np.linspace(0, 1, len(supply.curve_kw)), supply.curve_kw)
        self._kw = np.minimum(curve_kw[:, None], supply.power_kw)

    def orders(self, obs: Observation, planned_kw: Floats, hours: Floats) -> Orders:
        ends_s, mean = np.cumsum(hours) * HOUR_S, float(obs["fleet_charge"][0])

        def at(ahead_s: float) -> float:
            return float(planned_kw[min(np.searchsorted(ends_s, ahead_s), len(hours) - 1)])

        # A vehicle is sent only for power that is still wanted well after it has arrived.
        soon_kw = min(at(P["lead"]), at(P["lead"] + 900))
        low = max(mean - HALF_VISIT - 0.05, 0.1)
        top = self._leaving_charge(low, mean, max(soon_kw, at(0)))
        release = self._released(obs["station_charge"], top, max(at(self._period_s / 2), soon_kw))

        plug_kw, battery_kwh = self._energy.mean_kw(low, top), self._supply.electric.battery_kwh
        wanted = min(soon_kw / plug_kw, self._supply.plugs.sum())
        per_s = soon_kw / HOUR_S / ((top - low) * battery_kwh)
        coming = obs["station_queue"] + obs["station_inbound"]
        staying = obs["station_charge"].sum(axis=0) - release + coming
        count = wanted + per_s * (P["lead"] + self._period_s / 2) - staying.sum()
        count *= ends_s[-1] > P["lead"]
        return Orders(self._sent(obs, count, top, staying), release, per_s * self._period_s)

    def _leaving_charge(self, low: float, mean: float, wanted_kw: float) -> float:
        """Long visits save drives, but the taper holds plugs that may be needed."""
        least = min(max(mean + 0.15, 0.6), 0.93)
        for top in np.arange(max(P["top"], least), least, -0.025).tolist():
            if self._energy.mean_kw(low, top) * self._supply.plugs.sum() * P["use"] >= wanted_kw:
                return float(top)
        return least

    def _released(self, plugged: Ints, top: float, wanted_kw: float) -> Ints:
        """Those past ``top``, and then the fullest while the power is over the plan."""
        leaving = plugged * np.clip(np.arange(1, LEVELS + 1) - top * LEVELS, 0, 1)[:, None]
        over_kw = ((plugged - leaving) * self._kw).sum() - P["over"] * wanted_kw
        for level in range(LEVELS - 1, P["keep"] - 1, -1):
            left = plugged[level] - leaving[level]
            share = np.clip(over_kw / max(left @ self._kw[level], 1e-9), 0, 1)
            over_kw -= share * left @ self._kw[level]
            leaving[level] += share * left
        return carry_round(leaving.sum(axis=0))

    def _sent(self, obs: Observation, count: float, top: float, staying: Ints) -> Ints:
        """The emptiest first, and of those the nearest to a plug. The lowest level always goes."""
        free, supply = obs["free_charge"], self._supply
        busy = staying / np.maximum(supply.plugs, 1e-9)
        start_s = (self._drive_s + 1_800 * np.maximum(busy - 1, 0)).min(axis=1)
        score = _MIDDLES[:, None] + P["near"] * start_s / 600
        score[0] = -1
        offered = (free * (top - 0.15 > _MIDDLES)[:, None]).ravel()
        order = np.argsort(score.ravel(), kind="stable")
        total = np.minimum(np.cumsum(offered[order]), max(round(count), free[0].sum()))
        sent = np.zeros(free.size, np.int64)
        sent[order] = np.diff(total, prepend=0)
        by_region: Ints = sent.reshape(free.shape).sum(axis=0)
        return by_region
