"""One episode of an electric fleet: the vehicle simulator, with its meter and its bill."""

import warnings
from typing import Any, Self

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.clock import HOUR_S
from amod_gym.errors import DataWarning
from amod_gym.extensions.electric import counting
from amod_gym.extensions.electric.infrastructure import CURVE_STEPS, LEVELS
from amod_gym.extensions.electric.settings import FULL
from amod_gym.extensions.electric.state import BATTERY, METER, RIDE_NEED, STATION, Power
from amod_gym.routing.measure import UNITS_PER_KM
from amod_gym.routing.router import router_of
from amod_gym.simulator.metrics import Totals
from amod_gym.simulator.protocol import Episode
from amod_gym.simulator.vehicles.rebalancing import Pending
from amod_gym.simulator.vehicles.simulator import VehicleSimulator
from amod_gym.simulator.vehicles.state import ELECTRIC_ACTIVITIES, Scene

# Spreads the starting charges evenly over any run of vehicles.
_GOLDEN = (5**0.5 - 1) / 2
_TOP_UP_DRIVE_S = 600
# A top-up is for at least this much.
_LEAST_TOP_UP = 0.1


class ElectricSimulator(VehicleSimulator):
    """A step follows the built-in rule, unless it was given an ``order``."""

    activities = ELECTRIC_ACTIVITIES

    def __init__(self, episode: Episode) -> None:
        super().__init__(episode)
        assert episode.supply is not None
        assert episode.energy_prices is not None
        self.supply, self._prices = episode.supply, episode.energy_prices
        self._electric = self.supply.electric
        self.power = self._power_at_start()
        self._make_room()
        self._start_kwh = float(self.power.batteries["kwh"].sum())
        self._is_ordered, self._peak_kw = False, 0.0
        # In money: for energy, for peaks, and for what is missing at the end.
        self._bills = np.zeros(3)
        self._step_bills = np.zeros(len(episode.placement))
        self._set_terms(self.hour_at(0))
        # A rule never fills a battery beyond its target.
        most = FULL if self._settings.charging == "action" else self._electric.charge_to
        self._beyond = counting.beyond_range(self._scene(), most * self._electric.battery_kwh)
        if self._beyond:
            warnings.warn(
                f"{self._beyond:,} of {len(episode.requests):,} rides need more than a charged "
                "battery holds, and may never be served. Raise battery_kwh, or add stations.",
                DataWarning,
                stacklevel=2,
            )

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = super().__deepcopy__(memo)
        twin.power = Power._make(array.copy() for array in self.power)
        twin._bills = self._bills.copy()
        return twin

    def order(self, charge: Ints, release: Ints) -> None:
        """For the next step: (n,) vehicles to send to charge, and (stations,) to release."""
        self._is_ordered = True
        self._set_terms(self.hour_at(self.tick))
        counting.give_orders(self._scene(), charge.copy(), release.copy())

    def step(self, tasks: Ints) -> float:
        stations, before = self.power.stations, self._bills.sum()
        super().step(tasks)
        self._is_ordered, self.power.batteries["ordered"] = False, 0
        counting.settle_idle(self._scene())
        by_region = np.bincount(stations["region"], stations["bill"], len(self._step_bills))
        self._bills[0] += by_region.sum()
        stations["bill"] = 0
        if self.tick == self.rules.ticks:
            missing_kwh = max(self._start_kwh - float(self.power.batteries["kwh"].sum()), 0)
            self._bills[2] = missing_kwh * self.missing_price()
        # What no station caused is shared by all regions.
        shared = self._bills.sum() - before - by_region.sum()
        self._step_bills = by_region + shared / len(by_region)
        return float(self.region_costs_s().sum())

    def missing_price(self) -> float:
        first, last = self.hour_at(0), self.hour_at(self.rules.ticks - 1)
        hours = self.rules.ticks * self._settings.tick_s / HOUR_S
        return self.supply.missing_price(
            self._prices[first // 24 * 24 : last // 24 * 24 + 24], hours
        )

    def _run(self, hour: int, pending: Pending, end_tick: int) -> None:
        meter = self.power.meter[0]
        self._set_terms(hour)
        before_kw = float(meter["day_peak_kw"])
        try:
            super()._run(hour, pending, end_tick)
        finally:
            self._bills[1] += (meter["day_peak_kw"] - before_kw) * self._electric.peak_price
            self._peak_kw = max(self._peak_kw, float(meter["day_peak_kw"]))

    def _set_terms(self, hour: int) -> None:
        meter, electric = self.power.meter[0], self._electric
        if hour // 24 != meter["hour"] // 24:
            meter["day_peak_kw"] = 0
        meter["hour"], meter["price"] = hour, self._prices[hour]
        meter["limit_kw"] = self.supply.limit_kw[hour % 24]
        levels = [electric.charge_below, 0, electric.charge_to]
        today = self._prices[hour // 24 * 24 :][:24]
        if self._is_ordered:
            levels = [0, 0, FULL]
        elif self._settings.charging == "off-peak" and self._prices[hour] <= np.median(today):
            levels[1] = min(electric.top_up_below, electric.charge_to - _LEAST_TOP_UP)
        for name, level in zip(("below_kwh", "top_up_kwh", "target_kwh"), levels, strict=True):
            meter[name] = level * electric.battery_kwh

    def _scene(self) -> Scene:
        roads = self._roads(int(self.power.meter["hour"][0]))
        return Scene(self.rules, self.stands, roads, self.customers, self.state, self.power)

    def _power_at_start(self) -> Power:
        supply, electric, tick_s = self.supply, self._electric, self._settings.tick_s
        tree, fleet = router_of(self.streets.network).tree, len(self.state.vehicles)
        meter, batteries = np.zeros(1, METER), np.zeros(fleet, BATTERY)
        meter["battery_kwh"], meter["tick_hours"] = electric.battery_kwh, tick_s / HOUR_S
        meter["kwh_per_length"] = electric.kwh_per_km / UNITS_PER_KM
        meter["kwh_per_tick"] = electric.auxiliary_kw * tick_s / HOUR_S
        meter["top_up_ticks"] = _TOP_UP_DRIVE_S // tick_s
        meter["top_up_spare"] = round(electric.top_up_spare * fleet)
        low, high = np.broadcast_to(electric.start_charge, 2)
        spread = (0.5 + np.arange(fleet) * _GOLDEN) % 1
        batteries["kwh"] = (low + (high - low) * spread) * electric.battery_kwh
        batteries["lowest_kwh"] = batteries["kwh"]
        stations, rides = (
            np.zeros(len(supply.corner), STATION),
            np.zeros(len(self.state.behind), RIDE_NEED),
        )
        stations["place"], stations["region"] = tree.place[supply.corner], supply.region
        stations["plugs"], stations["kw"], rides["hour"] = supply.plugs, supply.power_kw, -1
        ends = (round(level * CURVE_STEPS) for level in (electric.charge_below, electric.charge_to))
        stations["visit_ticks"] = (
            np.diff(supply.charging_hours[:, list(ends)])[:, 0] * HOUR_S / tick_s
        )
        plugged, reserve_kwh = np.zeros(fleet, np.int32), supply.reserve_kwh[tree.corner]
        return Power(meter, batteries, stations, rides, plugged, reserve_kwh, supply.curve_kw)

    def region_costs_s(self) -> Floats:
        costs_s = super().region_costs_s()
        costs_s[1] += self._step_bills * self._tick_prices.money
        return costs_s

    def observe(self) -> dict[str, Any]:
        seen: dict[str, Any] = super().observe()
        stations, meter, hour = self.power.stations, self.power.meter[0], self.hour_at(self.tick)
        by_region = np.zeros((2, LEVELS, len(seen["idle"])), np.int32)
        by_station = np.zeros((LEVELS, len(stations)), np.int32)
        hours = self.supply.charging_hours
        counting.count(self._scene(), hours, by_region, by_station, seen["arriving"])
        peak_kw = meter["day_peak_kw"] if hour // 24 == meter["hour"] // 24 else 0.0
        return seen | {
            "charge": by_region[0],
            "free_charge": by_region[1],
            "station_charge": by_station,
            "free_plugs": stations["plugs"] - stations["plugged"],
            "station_queue": stations["queued"].copy(),
            "station_inbound": stations["inbound"].copy(),
            "fleet_charge": np.array([self._mean_charge()]),
            "power_kw": np.array([meter["kw"], peak_kw]),
            "prices": self._prices[hour : hour + 24].copy(),
            "grid_limit_kw": np.roll(self.supply.limit_kw, -hour),
        }

    def _mean_charge(self) -> float:
        kwh = self.power.batteries["kwh"]
        return min(float(kwh.sum()) / max(len(kwh), 1) / self._electric.battery_kwh, 1.0)

    def _totals(self) -> Totals:
        driven_s = int(self.power.meter["to_station_ticks"][0]) * self._settings.tick_s
        return super()._totals().with_energy(driven_s, float(self._bills.sum()))

    def metrics(self) -> dict[str, float]:
        batteries, meter = self.power.batteries, self.power.meter[0]
        battery_kwh, (energy, peaks, missing) = self._electric.battery_kwh, self._bills.tolist()
        lowest_kwh = np.minimum(batteries["lowest_kwh"], batteries["kwh"]).min(initial=battery_kwh)
        return super().metrics() | {
            "energy_charged_kwh": float(batteries["charged_kwh"].sum()),
            "energy_used_kwh": float(batteries["used_kwh"].sum()),
            "energy_bill": energy + peaks,
            "demand_charge": peaks,
            "missing_energy_cost": missing,
            "peak_kw": self._peak_kw,
            "lowest_charge": float(lowest_kwh) / battery_kwh,
            "start_charge": self._start_kwh / max(len(batteries), 1) / battery_kwh,
            "final_charge": self._mean_charge(),
            "station_visits": int(meter["visits"]),
            "to_station_hours": float(meter["to_station_ticks"] * meter["tick_hours"]),
            "queuing_hours": float(meter["queued_ticks"] * meter["tick_hours"]),
            "charging_hours": float(meter["charging_ticks"] * meter["tick_hours"]),
            "beyond_range": self._beyond,
        }
