"""A study's runs as means, confidence intervals and paired differences."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from amod_gym import InputError
from benchmarks.records.intervals import Estimate
from benchmarks.records.run import Run

COST = "cost_per_request_s"
# Key, title, scale and format.
COLUMNS = (
    ("mean_wait_s", "mean wait s", 1, ",.1f"),
    ("median_wait_s", "median wait s", 1, ",.0f"),
    ("p99_wait_s", "p99 wait s", 1, ",.0f"),
    ("tasks_issued", "tasks issued", 1, ",.0f"),
    ("tasks_executed", "tasks done", 1, ",.0f"),
    ("empty_hours", "empty hours", 1, ",.0f"),
    (COST, "cost per request s", 1, ",.2f"),
    ("median_decision_s", "decision ms", 1000, ",.1f"),
)
_COUNTS = ("requests", "unserved", "lost")


@dataclass(frozen=True)
class Row:
    """One controller with one fleet.

    Attributes:
        count: The number of runs.
        figures: By metric, such as ``"mean_wait_s"``.
        difference: Cost per request less the baseline's, on the days and seeds that both ran.
    """

    controller: str
    fleet_size: int
    causal: bool
    count: int
    figures: dict[str, Estimate]
    difference: Estimate | None


def summarise(runs: Sequence[Run], baseline: str | None = None) -> list[Row]:
    """Seeds of one recorded day share its demand, so with several days, each day counts once."""
    groups: dict[tuple[int, str], dict[tuple[str | None, int], Run]] = defaultdict(dict)
    for run in runs:
        settings = run["settings"]
        groups[settings["fleet_size"], run["controller"]][settings["day"], run["seed"]] = run
    if baseline is not None and baseline not in (names := {name for _, name in groups}):
        raise InputError(f"The baseline {baseline!r} has no run. Choose from {sorted(names)}.")
    by_day = len({run["settings"]["day"] for run in runs}) > 1

    def estimate(values: dict[tuple[str | None, int], float]) -> Estimate:
        units = defaultdict(list)
        for (day, seed), value in values.items():
            units[day if by_day else seed].append(value)
        return Estimate.of([fmean(unit) for unit in units.values()])

    rows = []
    for (fleet_size, name), cases in groups.items():
        first = next(iter(cases.values()))
        keys = [key for key in (*(column[0] for column in COLUMNS), *_COUNTS) if key in first]
        figures = {key: estimate({case: run[key] for case, run in cases.items()}) for key in keys}
        other = groups.get((fleet_size, baseline), {}) if baseline not in (None, name) else {}
        paired = {case: cases[case][COST] - other[case][COST] for case in cases if case in other}
        difference = estimate(paired) if paired else None
        rows.append(Row(name, fleet_size, first["causal"], len(cases), figures, difference))
    return sorted(rows, key=lambda row: row.fleet_size)


def cells(rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    """The table as text, with only the columns that tell its rows apart."""
    names = [row.controller + ("" if row.causal else " (non-causal)") for row in rows]
    columns = {"controller": names}
    if len({row.fleet_size for row in rows}) > 1:
        columns["fleet"] = [f"{row.fleet_size:,}" for row in rows]
    if any(row.count > 1 for row in rows):
        columns["runs"] = [str(row.count) for row in rows]
    for key, title, scale, form in COLUMNS:
        shown = [row.figures[key] for row in rows]
        # Intervals on every column would not fit a terminal; the CSV has them all.
        with_margin = key in (COST, "mean_wait_s", "p99_wait_s")
        columns[title] = [format(e if with_margin else e.mean * scale, form) for e in shown]
        if key == COST and any(row.difference for row in rows):
            columns["cost less baseline s"] = [
                "" if row.difference is None else f"{row.difference:+,.2f}" for row in rows
            ]
    return list(columns), [list(line) for line in zip(*columns.values(), strict=True)]
