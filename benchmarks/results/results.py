"""What a study found, and its exports."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchmarks.records.run import Run, write_json
from benchmarks.records.summary import BOUND, BOUND_NOTE, Row, cells, summarise, unserved_notes
from benchmarks.records.verdict import sentences
from benchmarks.results.tables import inert, write_csv, write_markdown


@dataclass(frozen=True)
class Results:
    """The runs of a study, in its order.

    Attributes:
        runs: As in the results file.
        failures: The ``controller``, ``seed``, ``day``, ``fleet_size`` and ``error`` of each.
        baseline: The controller that differences are taken from, if any.
        reused: How many of the runs came from the store.
    """

    runs: list[Run]
    failures: list[dict[str, Any]] = field(default_factory=list)
    baseline: str | None = None
    reused: int = 0

    def __post_init__(self) -> None:
        if not any(run["controller"] == self.baseline for run in self.runs):
            object.__setattr__(self, "baseline", None)

    def summary(self) -> list[Row]:
        """A row for each fleet and controller."""
        return summarise(self.runs, self.baseline)

    def write_json(self, path: str | Path) -> None:
        """Write the results file, which ``amod report`` reads."""
        content = {"baseline": self.baseline, "failures": self.failures, "runs": self.runs}
        write_json(Path(path), content)

    def write_csv(self, path: str | Path) -> None:
        """Write the summary, with a ``_ci95`` column after each mean."""
        records = []
        for row in self.summary():
            record: dict[str, Any] = {"controller": inert(row.controller), "causal": row.causal}
            record |= {"fleet_size": row.fleet_size, "runs": row.count}
            figures = {key: value for key, value in row.figures.items() if key != BOUND}
            for key, value in (figures | {"cost_less_baseline_s": row.difference}).items():
                record |= {key: value and value.mean, f"{key}_ci95": value and value.margin}
            record["baseline"] = inert(self.baseline or "")
            # Last, so that a bound moves no other column.
            if row.gap is not None:
                bound = row.figures[BOUND]
                record |= {BOUND: bound.mean, f"{BOUND}_ci95": bound.margin}
                record |= {"gap_to_bound_s": row.gap.mean, "gap_to_bound_s_ci95": row.gap.margin}
                record["gap_to_bound_share"] = row.gap_share
            records.append(record)
        write_csv(path, records)

    def write_markdown(self, path: str | Path) -> None:
        """Write the table as it is printed."""
        summary = self.summary()
        notes = sentences(self.runs, self.failures)
        if self.baseline is not None:
            notes.append(f"The baseline is {self.baseline}.")
        if any(row.gap for row in summary):
            notes.append(BOUND_NOTE)
        write_markdown(path, *cells(summary), notes + unserved_notes(summary))

    def write_report(self, path: str | Path) -> None:
        """Write one self-contained page of figures."""
        from benchmarks.report import write_report

        write_report(self.runs, Path(path), baseline=self.baseline, failures=self.failures)
