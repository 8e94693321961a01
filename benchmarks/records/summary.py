"""A study's runs as means, confidence intervals and paired differences."""

from collections.abc import Sequence
from dataclasses import dataclass

from amod_gym import InputError
from benchmarks.records.intervals import Estimate
from benchmarks.records.pairing import COST, Pairing
from benchmarks.records.run import Run
from benchmarks.records.verdict import verdict

BOUND = "bound_cost_per_request_s"
BOUND_NOTE = "No controller can cost less than the bound; the gap is how much more each costs."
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
# Of the simulator that follows vehicles. Those with no title are in the CSV alone.
VEHICLE_COLUMNS = {
    "pickup_hours": "pickup hours",
    "rebalancing_hours": "rebalancing hours",
    "pickup_km": "pickup km",
    "rebalancing_km": "rebalancing km",
    "ride_km": None,
    "tasks_diverted": None,
}
_COUNTS = ("requests", "unserved", "lost")
_UNSERVED = {"unserved": "still waited at the end", "lost": "left unserved and were charged for"}


@dataclass(frozen=True)
class Row:
    """One controller with one fleet.

    Attributes:
        count: The number of runs.
        figures: By metric, such as ``"mean_wait_s"``.
        difference: Cost per request less the baseline's, on the days and seeds that both ran.
        best: Whether no causal controller with this fleet costs less, where several ran.
        gap: Cost per request less its lower bound, on the runs that have one.
    """

    controller: str
    fleet_size: int
    causal: bool
    count: int
    figures: dict[str, Estimate]
    difference: Estimate | None
    best: bool = False
    gap: Estimate | None = None

    @property
    def gap_share(self) -> float | None:
        """The gap as a share of the bound, unless that is zero."""
        if self.gap is None or not self.figures[BOUND].mean:
            return None
        return self.gap.mean / self.figures[BOUND].mean


def summarise(runs: Sequence[Run], baseline: str | None = None) -> list[Row]:
    """A row for each fleet and controller."""
    pairing = Pairing(runs)
    groups, estimate = pairing.groups, pairing.estimate
    if baseline is not None and baseline not in (names := {name for _, name in groups}):
        raise InputError(f"The baseline {baseline!r} has no run. Choose from {sorted(names)}.")
    best = {size: verdict(pairing, size).best for size in {size for size, _ in groups}}
    rows = []
    for (fleet_size, name), cases in groups.items():
        figures = {}
        for key in (*(column[0] for column in COLUMNS), *_COUNTS, *VEHICLE_COLUMNS, BOUND):
            if values := {c: run[key] for c, run in cases.items() if run.get(key) is not None}:
                figures[key] = estimate(values)
        other = groups.get((fleet_size, baseline), {}) if baseline not in (None, name) else {}
        paired = {case: cases[case][COST] - other[case][COST] for case in cases if case in other}
        gaps = {c: run[COST] - run[BOUND] for c, run in cases.items() if run.get(BOUND) is not None}
        rows.append(
            Row(
                name,
                fleet_size,
                next(iter(cases.values()))["causal"],
                len(cases),
                figures,
                estimate(paired) if paired else None,
                name in best[fleet_size],
                estimate(gaps) if gaps else None,
            )
        )
    return sorted(rows, key=lambda row: row.fleet_size)


def unserved_notes(rows: Sequence[Row]) -> list[str]:
    """A sentence for each row that left customers without a ride, with means over its runs."""
    several_fleets, notes = len({row.fleet_size for row in rows}) > 1, []
    for row in rows:
        counts = [
            f"{_count(row.figures[key].mean)} {words}"
            for key, words in _UNSERVED.items()
            if key in row.figures and row.figures[key].mean
        ]
        if counts:
            fleet = f", {row.fleet_size:,} vehicles" * several_fleets
            each = ", per run" * (row.count > 1)
            notes.append(f"{row.controller}{fleet}{each}: {'; '.join(counts)}.")
    return notes


def cells(rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    """The table as text, with only the columns that tell its rows apart."""
    best = " (best)" if all(row.causal for row in rows) else " (best causal)"
    names = [row.controller + (best * row.best if row.causal else " (non-causal)") for row in rows]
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
        if key == "empty_hours":
            columns |= {
                part: [f"{row.figures[name].mean:,.0f}" for row in rows]
                for name, part in VEHICLE_COLUMNS.items()
                if part and all(name in row.figures for row in rows)
            }
        if key == COST and any(row.difference for row in rows):
            columns["cost less baseline s"] = [
                "" if row.difference is None else f"{row.difference:+,.2f}" for row in rows
            ]
        if key == COST and any(row.gap for row in rows):
            columns["bound s"] = [f"{r.figures[BOUND].mean:,.2f}" if r.gap else "" for r in rows]
            columns["gap to bound"] = [_gap(row) for row in rows]
    return list(columns), [list(line) for line in zip(*columns.values(), strict=True)]


def _gap(row: Row) -> str:
    """In seconds where the bound shows as zero, of which a share would mean nothing."""
    if row.gap is None:
        return ""
    if round(row.figures[BOUND].mean, 2) == 0:
        return f"{row.gap.mean:+z,.2f} s"
    return f"{row.gap_share:+z,.0%}"


def _count(mean: float) -> str:
    return f"{mean:.1g}" if mean < 0.1 else f"{mean:,.1f}".removesuffix(".0")
