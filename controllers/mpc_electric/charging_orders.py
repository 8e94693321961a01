"""From a plan of the fleet's power to the vehicles that go to charge, and those that leave."""

from typing import NamedTuple

import numpy as np

from amod_gym import AMoDEnv, Observation
from amod_gym.arrays import Floats, Ints
from amod_gym.clock import HOUR_S
from amod_gym.extensions.electric.infrastructure import LEVELS, Infrastructure
from controllers.mpc_electric.fleet_energy import HALF_VISIT, PLUGS_IN_USE, FleetEnergy
from controllers.solvers.rounding import carry_round

# From an order until its vehicle is plugged in, and how long its power should then be wanted.
_LEAD_S, _WORTH_A_VISIT_S = 600, 900
# Vehicles for each plug, at most: a short queue keeps plugs busy.
_FILL = 1.05
# The charges at which vehicles usually leave, and between which they always do.
_USUAL_TOP, _TOPS = 0.8, (0.6, 0.93)
# A visit is for at least this much, and none is cut short below this level.
_LEAST_GAIN, _KEPT_LEVELS = 0.15, 3
_TOLERANCE = 1.03
# In the choice of vehicles, the lead time to a plug counts as this much charge.
_CHARGE_A_LEAD = 0.05
_VISIT_S = 1_800
_MIDDLES = (np.arange(LEVELS) + 0.5) / LEVELS


class Orders(NamedTuple):
    """``charge`` is by region and ``release`` by station."""

    charge: Ints
    release: Ints


class PowerTracker:
    """Keeps as many vehicles at the plugs as draw the planned power."""

    def __init__(self, city: AMoDEnv, infrastructure: Infrastructure, energy: FleetEnergy) -> None:
        self._infrastructure, self._energy, self._period_s = (
            infrastructure,
            energy,
            city.settings.period_s,
        )
        self._drive_s = city.travel_time_s[:, infrastructure.region]
        self._kw = np.minimum(self._curve_kw(_MIDDLES)[:, None], infrastructure.power_kw)

    def orders(self, obs: Observation, planned_kw: Floats, hours: Floats) -> Orders:
        ends_s, mean = np.cumsum(hours) * HOUR_S, float(obs["fleet_charge"][0])

        def at(ahead_s: float) -> float:
            return float(planned_kw[min(int(np.searchsorted(ends_s, ahead_s)), len(hours) - 1)])

        soon_kw = min(at(_LEAD_S), at(_LEAD_S + _WORTH_A_VISIT_S))
        low = max(mean - HALF_VISIT - 0.05, 0.1)
        top = self._leaving_charge(low, mean, max(soon_kw, at(0)))
        leaving = self._leaving(obs["station_charge"], top, max(at(self._period_s / 2), soon_kw))
        kept, coming = (
            obs["station_charge"] - leaving,
            obs["station_queue"] + obs["station_inbound"],
        )

        # What those who stay will draw when those sent now arrive, and how many they will be.
        later = (
            _MIDDLES[:, None]
            + self._kw * _LEAD_S / HOUR_S / self._infrastructure.electric.battery_kwh
        )
        still = kept * np.clip((top - later) * LEVELS + 0.5, 0, 1)
        drawn_kw = (still * np.minimum(self._curve_kw(later), self._infrastructure.power_kw)).sum()
        fresh_kw = self._energy.mean_kw(low, low + 0.1)
        count = min(
            (soon_kw - drawn_kw) / fresh_kw, self._infrastructure.plugs.sum() * _FILL - still.sum()
        )
        count = (count - coming.sum()) * (ends_s[-1] > _LEAD_S)
        sent = self._sent(obs, count, top, kept.sum(axis=0) + coming)
        return Orders(sent, carry_round(leaving.sum(axis=0)))

    def _curve_kw(self, charge: Floats) -> Floats:
        curve_kw = self._infrastructure.curve_kw
        return np.interp(charge, np.linspace(0, 1, len(curve_kw)), curve_kw)

    def _leaving_charge(self, low: float, mean: float, wanted_kw: float) -> float:
        """Long visits save drives, but the taper holds plugs that may be needed."""
        least = float(np.clip(mean + _LEAST_GAIN, *_TOPS))
        for top in np.arange(max(_USUAL_TOP, least), least, -0.025).tolist():
            if (
                self._energy.mean_kw(low, top) * self._infrastructure.plugs.sum() * PLUGS_IN_USE
                >= wanted_kw
            ):
                return float(top)
        return least

    def _leaving(self, plugged: Ints, top: float, wanted_kw: float) -> Floats:
        """Those past ``top``, and then the fullest while the power is over the plan."""
        leaving: Floats = plugged * np.clip(np.arange(1, LEVELS + 1) - top * LEVELS, 0, 1)[:, None]
        over_kw = ((plugged - leaving) * self._kw).sum() - _TOLERANCE * wanted_kw
        for level in range(LEVELS - 1, _KEPT_LEVELS - 1, -1):
            left = plugged[level] - leaving[level]
            share = np.clip(over_kw / max(left @ self._kw[level], 1e-9), 0, 1)
            over_kw -= share * left @ self._kw[level]
            leaving[level] += share * left
        return leaving

    def _sent(self, obs: Observation, count: float, top: float, staying: Ints) -> Ints:
        """The emptiest first, and of those the nearest to a plug. The lowest level always goes."""
        free, infrastructure = obs["free_charge"], self._infrastructure
        busy = staying / np.maximum(infrastructure.plugs, 1e-9)
        start_s = (self._drive_s + _VISIT_S * np.maximum(busy - 1, 0)).min(axis=1)
        score = _MIDDLES[:, None] + _CHARGE_A_LEAD * start_s / _LEAD_S
        score[0] = -1
        offered = (free * (top - _LEAST_GAIN > _MIDDLES)[:, None]).ravel()
        order = np.argsort(score.ravel(), kind="stable")
        total = np.minimum(np.cumsum(offered[order]), max(round(count), free[0].sum()))
        sent = np.zeros(free.size, np.int64)
        sent[order] = np.diff(total, prepend=0)
        by_region: Ints = sent.reshape(free.shape).sum(axis=0)
        return by_region
