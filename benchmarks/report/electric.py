"""The charts of an electric fleet, and the check of what its runs hold for them."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from amod_gym.arrays import Floats
from benchmarks.report.chart import Chart, Heat, Panel, Series
from benchmarks.results.run import Run
from benchmarks.results.traces.packing import unpack

_SERIES = ("charge", "charge_p10", "charge_p90", "power_kw", "limit_kw", "price")
_MOST_STATIONS, _MOST_COLUMNS = 40, 288
_GREY = "#777777"


class ElectricCharts:
    """Of one fleet. ``line`` gives a controller's series from its values at the ``times``."""

    def __init__(
        self,
        groups: Mapping[str, Sequence[Run]],
        line: Callable[[str, list[float]], Series],
        times: list[datetime],
        time_format: str,
    ) -> None:
        self._groups, self._line, self._times, self._format = groups, line, times, time_format
        self._first = next(iter(groups.values()))[0]["trace"]
        self._plugs = np.array(self._first["electric"]["station_plugs"])
        self._use: dict[str, Floats] = {
            name: np.mean([unpack(run["trace"]["electric"]["station_use"]) for run in runs], axis=0)
            for name, runs in groups.items()
        }

    def all(self) -> list[Chart]:
        return [self._charge(), self._power(), self._stations()]

    def at_stations(self, name: str) -> Floats:
        """(2, periods) vehicles that charge, and that queue."""
        counts: Floats = self._use[name].sum(axis=1).round(2)
        return counts

    def _charge(self) -> Chart:
        panels = []
        for name, runs in self._groups.items():
            mean, low, high = (_mean(runs, key, 100) for key in _SERIES[:3])
            line = self._line(name, mean)
            series = Series("mean charge", line.colour, "line", line.x, mean, band=(low, high))
            note = f"Ends at {mean[-1]:.0f}%"
            panels.append(Panel("charge (%)", [series], line.name, note, y_range=(0, 100)))
        caption = "The fleet's mean. The band holds the middle 80% of the vehicles."
        return Chart("charge", "Charge", caption, "time of day", panels, self._format)

    def _power(self) -> Chart:
        # Controllers share their prices, so each day and seed counts once.
        groups = self._groups
        cases = {(r["settings"]["day"], r["seed"]): r for runs in groups.values() for r in runs}
        limit_kw, price = (_mean(list(cases.values()), key) for key in ("limit_kw", "price"))
        plugs = [float(self._plugs.sum())] * len(self._times)
        limit, all_plugs = (
            Series("limit", _GREY, "line", self._times, y, 1) for y in (limit_kw, plugs)
        )
        power = [self._line(name, _mean(runs, "power_kw")) for name, runs in groups.items()]
        plugged, queuing = (
            [self._line(name, self.at_stations(name)[row].tolist()) for name in groups]
            for row in range(2)
        )
        return Chart(
            "power",
            "Power and price",
            "Power is each period's mean. Its limit is the grid's, or that of all plugs if lower.",
            "time of day",
            [
                Panel("power (kW)", [*power, limit]),
                Panel("price of a kWh", [Series("price", _GREY, "line", self._times, price)]),
                Panel("plugs in use", [*plugged, all_plugs]),
                Panel("queuing for a plug", queuing),
            ],
            self._format,
        )

    def _stations(self) -> Chart:
        plugs, regions = self._plugs, self._first["regions"]
        working = np.argsort(-plugs, kind="stable")[: np.count_nonzero(plugs)]
        shown = np.sort(working[:_MOST_STATIONS])
        station_regions = self._first["electric"]["station_regions"]
        names = [
            f"{k}: {regions[station_regions[k]]:.24}, {plugs[k]:,} plug{'s' * int(plugs[k] != 1)}"
            for k in shown
        ]
        every, panels = math.ceil(len(self._times) / _MOST_COLUMNS), []
        for name, use in self._use.items():
            plugged, queuing = use[:, shown, ::every].round(1)
            heat = Heat(names, plugs[shown].tolist(), plugged.tolist(), queuing.tolist())
            label, (in_use, queue) = self._line(name, []).name, self.at_stations(name)
            series = Series(label, _GREY, "heat", self._times[::every], [], heat=heat)
            note = (
                f"Plugs in use {in_use.mean() / plugs.sum():.0%} of the time; "
                f"the queue peaks at {queue.max():,.0f}"
            )
            panels.append(Panel("", [series], label, note))
        caption = (
            "One row for each station. Blue deepens as its plugs fill, and red as its queue grows "
            "to one vehicle for each plug."
        )
        if len(shown) < len(working):
            caption += f" These are the {len(shown)} largest of {len(working):,}."
        return Chart(
            "stations", "Use of the stations", caption, "time of day", panels, self._format
        )


def check_electric(trace: dict[str, Any]) -> None:
    """Raises ValueError if the parts do not fit together."""
    own, periods = trace["electric"], len(trace["waiting"])
    series = np.array([own[key] for key in _SERIES])
    plugs, regions = np.array(own["station_plugs"]), np.array(own["station_regions"])
    use = unpack(own["station_use"])
    if not (
        series.shape == (len(_SERIES), periods)
        and np.isfinite(series).all()
        and plugs.dtype.kind == regions.dtype.kind == "i"
        and plugs.shape == regions.shape == (len(plugs),)
        and use.shape == (2, len(plugs), periods)
        and min(use.min(), plugs.min(), regions.min()) >= 0
        and plugs.any()
        and regions.max() < len(trace["regions"])
    ):
        raise ValueError("the electric fleet's series do not fit its stations and periods")


def _mean(runs: Sequence[Run], key: str, scale: float = 1) -> list[float]:
    means = np.mean([run["trace"]["electric"][key] for run in runs], axis=0) * scale
    return [float(f"{mean:.5g}") for mean in means]
