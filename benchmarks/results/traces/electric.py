"""The part of a trace that needs batteries: charge, power, prices and the stations' use."""

from typing import Any, cast

import numpy as np

from amod_gym import AMoDEnv, Observation
from amod_gym.arrays import Ints
from amod_gym.clock import HOUR_S
from amod_gym.env import episode_of
from amod_gym.extensions.electric.extension import ElectricFleet
from amod_gym.simulator.vehicles.simulator import VehicleSimulator
from benchmarks.results.traces.packing import pack

_SPREAD = (0.1, 0.9)


class ElectricRecorder:
    """Power, price and limit are means over each period, and all else is as at its end."""

    def __init__(self, env: AMoDEnv) -> None:
        self._env, self._simulator = env, cast(VehicleSimulator, env.running())
        self._fleet = cast(ElectricFleet, episode_of(env).extensions["electric"])
        self._tick, self._charged_kwh = 0, 0.0
        self._series: dict[str, list[float]] = {}
        self._stations: list[Ints] = []

    def step(self, obs_after: Observation) -> None:
        simulator, built = self._simulator, self._fleet.infrastructure
        batteries, prices = self._fleet.power.batteries, self._fleet.prices
        charges = batteries["kwh"] / built.electric.battery_kwh
        low, high = np.quantile(charges, _SPREAD) if len(charges) else (0, 0)
        hours = np.array([simulator.hour_at(tick) for tick in range(self._tick, simulator.tick)])
        charged_kwh = float(batteries["charged_kwh"].sum())
        length_h = len(hours) * self._env.settings.tick_s / HOUR_S
        values = {
            "charge": obs_after["fleet_charge"][0],
            "charge_p10": low,
            "charge_p90": high,
            "power_kw": (charged_kwh - self._charged_kwh) / length_h,
            "limit_kw": built.limit_kw[hours % 24].mean(),
            "price": prices[hours].mean(),
        }
        for name, value in values.items():
            self._series.setdefault(name, []).append(float(f"{value:.6g}"))
        self._tick, self._charged_kwh = simulator.tick, charged_kwh
        plugged = built.plugs - obs_after["free_plugs"]
        self._stations.append(np.array([plugged, obs_after["station_queue"]]))

    def finish(self) -> dict[str, Any]:
        built = self._fleet.infrastructure
        return self._series | {
            "station_plugs": built.plugs.tolist(),
            "station_regions": built.region.tolist(),
            "station_use": pack(np.stack(self._stations, axis=2)),
        }
