"""The report's figures, worked out from the runs."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats
from benchmarks.records.intervals import Estimate
from benchmarks.records.run import Run
from benchmarks.records.summary import summarise
from benchmarks.report.chart import FIRST_MIDNIGHT, Chart, Kind, Panel, Series

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_WORST_NAMED = 3


def label(run: Run) -> str:
    return str(run["controller"]) + ("" if run["causal"] else " (non-causal)")


def period_ends(trace: dict[str, Any]) -> list[datetime]:
    periods = np.arange(1, len(trace["waiting"]) + 1)
    ends_s = trace["start_s"] + np.minimum(periods * trace["period_s"], trace["duration_s"])
    return [FIRST_MIDNIGHT + timedelta(seconds=end_s) for end_s in ends_s.tolist()]


def time_format(trace: dict[str, Any]) -> str:
    return "%H:%M" if trace["duration_s"] <= clock.DAY_S else "day %d %H:%M"


class Charts:
    """A controller has one colour in every figure."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self._runs = runs
        self._labels = {run["controller"]: label(run) for run in runs}
        self._rows = summarise(runs, None)
        self.fleet_sizes: list[int] = sorted({run["settings"]["fleet_size"] for run in runs})

    def of_fleet(self, fleet_size: int) -> list[Chart]:
        groups: dict[str, list[Run]] = {}
        for run in self._runs:
            if run["settings"]["fleet_size"] == fleet_size:
                groups.setdefault(run["controller"], []).append(run)
        return [
            self._trade_off(fleet_size),
            self._day(groups),
            self._waits(groups),
            self._regions(groups),
            self._activity(groups, fleet_size),
        ]

    def of_sweep(self) -> list[Chart]:
        """Wait against fleet size, if there are several."""
        if len(self.fleet_sizes) < 2:
            return []
        series = []
        for name in self._labels:
            rows = [row for row in self._rows if row.controller == name]
            waits = [row.figures["mean_wait_s"] for row in rows]
            fleets, means = [row.fleet_size for row in rows], [wait.mean for wait in waits]
            series.append(
                self._series(name, "joined points", fleets, means, y_margin=_margins(waits))
            )
        panel = Panel("mean wait (s)", series, log_y=_spans_decades(series))
        caption = "Bars are 95% intervals, where there are several runs."
        return [Chart("fleet-size", "Wait against fleet size", caption, "vehicles", [panel])]

    def _series(self, name: str, kind: Kind, x: Any, y: Sequence[float], **more: Any) -> Series:
        index = list(self._labels).index(name)
        turn, colour = divmod(index, len(_COLOURS))
        variant = index if "points" in kind else turn
        return Series(self._labels[name], _COLOURS[colour], kind, x, y, variant, **more)

    def _trade_off(self, fleet_size: int) -> Chart:
        series = []
        for row in self._rows:
            if row.fleet_size == fleet_size:
                empty, wait = row.figures["empty_hours"], row.figures["mean_wait_s"]
                margins = {"x_margin": _margins([empty]), "y_margin": _margins([wait])}
                series.append(
                    self._series(row.controller, "points", [empty.mean], [wait.mean], **margins)
                )
        return Chart(
            "wait-against-empty-driving",
            "Wait against empty driving",
            "Lower left is better. Bars are 95% intervals, where there are several runs.",
            "empty driving (hours)",
            [Panel("mean wait (s)", series, log_y=_spans_decades(series))],
        )

    def _day(self, groups: dict[str, list[Run]]) -> Chart:
        # Controllers share their demand, so each day and seed counts once.
        cases = {(r["settings"]["day"], r["seed"]): r for runs in groups.values() for r in runs}
        demand = list(cases.values())
        trace = demand[0]["trace"]
        times = period_ends(trace)

        def lines(key: str) -> list[Series]:
            return [self._series(name, "line", times, _mean(groups[name], key)) for name in groups]

        variance = Series("demand", "#777777", "line", times, _mean(demand, "demand_variance"))
        return Chart(
            "through-the-day",
            "Through the day",
            f"For each period of {trace['period_s']:,} s: the customers waiting at its end, the "
            "empty drives begun in it, and the variance of its requests across regions.",
            "time of day",
            [
                Panel("waiting customers", lines("waiting")),
                Panel("rebalancing tasks", lines("tasks_executed")),
                Panel("demand variance", [variance]),
            ],
            time_format(trace),
        )

    def _waits(self, groups: dict[str, list[Run]]) -> Chart:
        series = []
        for name, runs in groups.items():
            steps_s = max((run["trace"]["wait_steps_s"] for run in runs), key=len)
            longer = np.zeros(len(steps_s))
            for run in runs:
                longer[: len(run["trace"]["waited_longer"])] += run["trace"]["waited_longer"]
            percent = 100 * longer / max(_total(runs, "region_requests").sum(), 1)
            if steps_s:
                kind: Kind = "line" if len(steps_s) > 1 else "points"
                series.append(self._series(name, kind, steps_s, percent.tolist()))
        never = [
            self._labels[name]
            for name in groups
            if not _total(groups[name], "region_waited_s").any()
        ]
        return Chart(
            "waits",
            "Distribution of waits",
            "The share of customers who waited longer than each time."
            + (f" Nobody waited under {', '.join(never)}." if never else ""),
            "wait (s)",
            [Panel("waited longer (%)", series, log_y=bool(series))],
        )

    def _regions(self, groups: dict[str, list[Run]]) -> Chart:
        panels = []
        for name, runs in groups.items():
            regions, requests = runs[0]["trace"]["regions"], _total(runs, "region_requests")
            mean_s = _total(runs, "region_waited_s") / np.maximum(requests, 1)
            order = [i for i in np.argsort(-mean_s, kind="stable") if requests[i]]
            worst = [f"{regions[i]} ({mean_s[i]:,.1f} s)" for i in order if mean_s[i]]
            bars = self._series(
                name,
                "bars",
                list(range(1, len(order) + 1)),
                mean_s[order].tolist(),
                labels=[f"{regions[i]}: {requests[i]:,.0f} requests" for i in order],
            )
            note = f"Worst served: {', '.join(worst[:_WORST_NAMED])}" if worst else "Nobody waited"
            panels.append(Panel("mean wait (s)", [bars], self._labels[name], note))
        caption = "One bar for each region with a request. Each controller has its own scale."
        return Chart("regions", "Waits by region", caption, "regions, worst first", panels)

    def _activity(self, groups: dict[str, list[Run]], fleet_size: int) -> Chart:
        trace = next(iter(groups.values()))[0]["trace"]
        times, panels = period_ends(trace), []
        for name, runs in groups.items():
            idle, empty = _mean(runs, "idle"), _mean(runs, "driving_empty")
            carrying = (fleet_size - np.add(idle, empty)).round(2).tolist()
            areas = [
                Series("with a customer", "#009E73", "area", times, carrying),
                Series("driving empty", "#555555", "area", times, empty),
                Series("idle", "#A9D8F3", "area", times, idle),
            ]
            panels.append(Panel("vehicles", areas, self._labels[name]))
        caption = "What the vehicles are doing at the end of each period."
        return Chart(
            "activity", "Fleet activity", caption, "time of day", panels, time_format(trace)
        )


def _total(runs: Sequence[Run], key: str) -> Floats:
    total: Floats = np.sum([run["trace"][key] for run in runs], axis=0, dtype=float)
    return total


def _mean(runs: Sequence[Run], key: str) -> list[float]:
    means: list[float] = (_total(runs, key) / len(runs)).round(2).tolist()
    return means


def _margins(estimates: Sequence[Estimate]) -> list[float] | None:
    margins = [estimate.margin or 0.0 for estimate in estimates]
    return margins if any(margins) else None


def _spans_decades(series: Sequence[Series]) -> bool:
    """Whether a logarithmic axis is needed, and can show every value."""
    values = [value for one in series for value in one.y]
    return 0 < 20 * min(values) < max(values)
