"""The report's figures, worked out from the runs."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats
from amod_gym.rendering.colours import ACTIVITY_COLOURS
from benchmarks.report.chart import FIRST_MIDNIGHT, Chart, Discs, Kind, Panel, Series
from benchmarks.report.electric import ElectricCharts
from benchmarks.report.streets import combined_waits, street_map
from benchmarks.results.fleets import WORDS, Fleet, swept
from benchmarks.results.intervals import Estimate
from benchmarks.results.ranking import BY_COST, ranking_of
from benchmarks.results.run import Run
from benchmarks.results.summary import summarise
from benchmarks.results.traces.packing import unpack_steps

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_WORST_NAMED = 3
_LEAST_FOR_BARS = 5
_RANKED_AXES = {"cost": "cost per request (s)", "profit": "profit"}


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
        self._ranking = ranking_of(runs)
        # Where customers leave at once, charts of waits are blank and say nothing of profit.
        self._shows_waits = self._ranking is BY_COST or any(run["mean_wait_s"] for run in runs)
        self.fleets = sorted({row.fleet for row in self._rows})

    def of_fleet(self, fleet_size: int, plugs: int = 0, battery_kwh: float = 0) -> list[Chart]:
        fleet = Fleet(fleet_size, plugs, battery_kwh)
        groups: dict[str, list[Run]] = {}
        for run in self._runs:
            if Fleet.of(run["settings"]) == fleet:
                groups.setdefault(run["controller"], []).append(run)
        charts, electric = [self._trade_off(fleet), self._day(groups)], None
        if plugs:
            trace = next(iter(groups.values()))[0]["trace"]
            times = period_ends(trace)
            electric = ElectricCharts(
                groups,
                lambda name, y: self._series(name, "line", times, y),
                times,
                time_format(trace),
            )
            charts += electric.all()
        if self._shows_waits:
            maps = self._street_map(groups, fleet) or self._map(groups, fleet)
            charts += [self._waits(groups), *maps, self._regions(groups)]
        return [*charts, self._activity(groups, fleet_size, electric)]

    def of_sweep(self) -> list[Chart]:
        """Wait or profit against fleet size, and cost and bill against plugs and battery."""
        ranking, charts = self._ranking, []
        for field in swept(self.fleets):
            words = WORDS[field]
            subject, axes = ranking.plotted_name, {ranking.plotted: ranking.plotted_axis}
            if field != "fleet_size":
                ranked = {ranking.key: _RANKED_AXES[ranking.name]}
                subject = f"{ranking.name.capitalize()} and energy bill"
                axes = ranked | {"energy_bill": "energy bill"} | axes
            panels = [_panel(self._against(field, key), title) for key, title in axes.items()]
            caption = _spread_caption([one for panel in panels for one in panel.series]).strip()
            charts.append(
                Chart(
                    words.chart, f"{subject} against {words.subject}", caption, words.axis, panels
                )
            )
        return charts

    def _against(self, field: str, key: str) -> list[Series]:
        """A line for each controller, and each combination of what else is swept."""
        others, series = [other for other in swept(self.fleets) if other != field], []
        kinds = dict.fromkeys(fleet.name(others) for fleet in self.fleets)
        for name, (index, kind) in itertools.product(self._labels, enumerate(kinds)):
            rows = [r for r in self._rows if r.controller == name and r.fleet.name(others) == kind]
            figures = [row.figures[key] for row in rows]
            x, means = [getattr(row.fleet, field) for row in rows], [one.mean for one in figures]
            runs = [
                (position, value)
                for position, one in zip(x, figures, strict=True)
                if _shows_runs(one)
                for value in one.values
            ]
            margins = [0.0 if _shows_runs(one) else one.margin or 0.0 for one in figures]
            spread = {"runs": runs, "y_margin": margins if any(margins) else None}
            line = self._series(name, "joined points", x, means, **spread)
            series.append(
                replace(line, name=f"{line.name}, {kind}", variant=index) if kind else line
            )
        return series

    def _series(self, name: str, kind: Kind, x: Any, y: Sequence[float], **more: Any) -> Series:
        index = list(self._labels).index(name)
        turn, colour = divmod(index, len(_COLOURS))
        variant = index if "points" in kind else turn
        return Series(self._labels[name], _COLOURS[colour], kind, x, y, variant, **more)

    def _trade_off(self, fleet: Fleet) -> Chart:
        series = []
        for row in self._rows:
            if row.fleet == fleet:
                empty, figure = row.figures["empty_hours"], row.figures[self._ranking.plotted]
                spread: dict[str, Any] = {}
                if _shows_runs(empty) or _shows_runs(figure):
                    spread = {"runs": list(zip(empty.values, figure.values, strict=True))}
                elif empty.margin or figure.margin:
                    spread = {"x_margin": [empty.margin], "y_margin": [figure.margin]}
                series.append(
                    self._series(row.controller, "points", [empty.mean], [figure.mean], **spread)
                )
        name = self._ranking.plotted_name
        return Chart(
            f"{name.lower()}-against-empty-driving",
            f"{name} against empty driving",
            ("Lower left is better." if self._ranking.sign > 0 else "Higher is better.")
            + _spread_caption(series),
            "empty driving (hours)",
            [_panel(series, self._ranking.plotted_axis)],
        )

    def _day(self, groups: dict[str, list[Run]]) -> Chart:
        # Controllers share their demand, so each day and seed counts once.
        cases = {(r["settings"]["day"], r["seed"]): r for runs in groups.values() for r in runs}
        demand = list(cases.values())
        trace = demand[0]["trace"]
        times = period_ends(trace)

        def lines(key: str) -> list[Series]:
            return [self._series(name, "line", times, _mean(groups[name], key)) for name in groups]

        key, title = "demand_variance", "variance across regions"
        over = "across regions (not from day to day)"
        if known := [run for run in demand if "day_to_day_variance" in run["trace"]]:
            demand, key, title = known, "day_to_day_variance", "day-to-day variance"
            over = f"from day to day, over {_variance_days(known)}"
        variance = Series("demand", "#777777", "line", times, _mean(demand, key))
        return Chart(
            "through-the-day",
            "Through the day",
            f"For each period of {trace['period_s']:,} s: "
            + "the customers waiting at its end, " * self._shows_waits
            + f"the empty drives begun in it, and the variance of its requests {over}."
            + " Those whose vehicle is on its way are not counted." * ("pickup_hours" in demand[0]),
            "time of day",
            [
                *[Panel("waiting customers", lines("waiting"))] * self._shows_waits,
                Panel("rebalancing tasks", lines("tasks_executed")),
                Panel(title, [variance]),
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

    def _street_map(self, groups: dict[str, list[Run]], fleet: Fleet) -> list[Chart]:
        stored = street_map(self._runs)
        if stored is None or not all("street_waits" in run["trace"] for run in self._runs):
            return []
        positions = unpack_steps(stored["patches"])
        waits = {name: combined_waits(runs) for name, runs in groups.items()}
        seen_s = np.concatenate([mean_s[requests > 0] for requests, mean_s in waits.values()])
        if not len(seen_s):
            return []
        # A few corners with one unlucky customer must not flatten the scale.
        low_s, high_s = np.quantile(seen_s, [0.02, 0.99]).tolist()
        rows = {row.controller: row for row in self._rows if row.fleet == fleet}
        panels = []
        for name, (requests, mean_s) in waits.items():
            order = np.argsort(-requests, kind="stable")[: np.count_nonzero(requests)]
            x, y = positions[:, order].tolist()
            amounts, values = requests[order].tolist(), mean_s[order].tolist()
            discs = Discs(amounts, values, low_s, max(high_s, 1.0), logarithmic=True, fine=True)
            series = self._series(name, "map", x, y, discs=discs)
            note = f"Mean wait {rows[name].figures['mean_wait_s'].mean:,.1f} s"
            panels.append(Panel("mean wait (s)", [series], self._labels[name], note))
        is_grouped = stored["patches"]["shape"] != stored["corners"]["shape"]
        caption = (
            f"A dot is a {'group of nearby corners' if is_grouped else 'street corner'} with a "
            "request, and is larger where there are more. Its colour is their mean wait, on one "
            "logarithmic scale for all controllers."
        )
        if turn := round(stored["north_deg"]):
            caption += (
                f" North is {abs(turn)}° to the {'right' if turn > 0 else 'left'} of the top."
            )
        return [Chart("wait-map", "Where customers wait", caption, "", panels)]

    def _map(self, groups: dict[str, list[Run]], fleet: Fleet) -> list[Chart]:
        """Only replays hold the positions, and any run's will do."""
        replay = next((r["trace"]["replay"] for r in self._runs if "replay" in r["trace"]), None)
        if replay is None:
            return []
        requests = {name: _total(runs, "region_requests") for name, runs in groups.items()}
        waited_s = {name: _total(runs, "region_waited_s") for name, runs in groups.items()}
        means_s = {name: waited_s[name] / np.maximum(requests[name], 1) for name in groups}
        high_s = max(1.0, *(float(mean_s.max()) for mean_s in means_s.values()))
        rows = {row.controller: row for row in self._rows if row.fleet == fleet}
        regions, panels = self._runs[0]["trace"]["regions"], []
        for name, runs in groups.items():
            counts, mean_s = requests[name] / len(runs), means_s[name]
            # Small discs come last, so that large ones do not hide them.
            order = [i for i in np.argsort(-counts, kind="stable") if counts[i]]
            x, y = np.array(replay["positions"], float)[order].T.tolist()
            discs = Discs(counts[order].tolist(), mean_s[order].tolist(), 0, high_s, True)
            labels = [f"{regions[i]}: {mean_s[i]:,.1f} s, {counts[i]:,.0f} requests" for i in order]
            series = self._series(name, "map", x, y, labels=labels, discs=discs)
            note = f"Mean wait {rows[name].figures['mean_wait_s'].mean:,.1f} s"
            panels.append(Panel("mean wait (s)", [series], self._labels[name], note))
        caption = (
            "A disc's area is its region's requests, and its colour their mean wait, on one "
            "logarithmic scale for all controllers."
        )
        if not replay.get("positions_known"):
            caption += " The map is not geographic: regions are placed by travel time."
        return [Chart("wait-map", "Where customers wait", caption, "", panels)]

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

    def _activity(
        self, groups: dict[str, list[Run]], fleet_size: int, electric: ElectricCharts | None
    ) -> Chart:
        trace = next(iter(groups.values()))[0]["trace"]
        times, panels = period_ends(trace), []
        for name, runs in groups.items():
            idle, empty = _mean(runs, "idle"), _mean(runs, "driving_empty")
            standing = {}
            if electric is not None:
                standing = dict(
                    zip(("charging", "queuing"), electric.at_stations(name), strict=True)
                )
            carrying = (fleet_size - np.add(idle, empty) - sum(standing.values())).round(2).tolist()
            areas = [
                Series(
                    "with a customer",
                    "#009E73" if electric is None else ACTIVITY_COLOURS["ride"],
                    "area",
                    times,
                    carrying,
                ),
                Series("driving empty", "#555555", "area", times, empty),
                Series("idle", "#A9D8F3", "area", times, idle),
                *(
                    Series(k, ACTIVITY_COLOURS[k], "area", times, v.tolist())
                    for k, v in standing.items()
                ),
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


def _variance_days(runs: Sequence[Run]) -> str:
    counts = {run["trace"]["training_days"] for run in runs}
    if counts == {0}:
        return "days drawn from the demand model"
    count = f"{max(counts):,} " if len(counts) == 1 else ""
    return f"the {count}training days of the same type (weekday or weekend)"


def _shows_runs(estimate: Estimate) -> bool:
    """An interval from few runs floods the chart, and one that reaches zero is impossible."""
    if not estimate.margin:
        return False
    return len(estimate.values) < _LEAST_FOR_BARS or estimate.margin >= estimate.mean


def _spread_caption(series: Sequence[Series]) -> str:
    has_bars, has_runs = any(one.y_margin for one in series), any(one.runs for one in series)
    return (
        " Bars are 95% intervals." * has_bars
        + " Small marks are single days or seeds, and large ones their means." * has_runs
    )


def _panel(series: Sequence[Series], y_title: str) -> Panel:
    """Logarithmic if the figures span decades, and such an axis can show them all."""
    panel = Panel(y_title, series)
    return replace(panel, log_y=0 < 20 * min(panel.heights()) < max(panel.heights()))
