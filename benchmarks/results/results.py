"""What a study found, and its exports."""

import csv
import io
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from amod_gym.atomic import atomic_write
from benchmarks.records.run import Run, write_json
from benchmarks.records.summary import BOUND, BOUND_NOTE, Row, cells, summarise, unserved_notes
from benchmarks.records.verdict import sentences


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
            record: dict[str, Any] = {"controller": _inert(row.controller), "causal": row.causal}
            record |= {"fleet_size": row.fleet_size, "runs": row.count}
            figures = {key: value for key, value in row.figures.items() if key != BOUND}
            for key, value in (figures | {"cost_less_baseline_s": row.difference}).items():
                record |= {key: value and value.mean, f"{key}_ci95": value and value.margin}
            record["baseline"] = _inert(self.baseline or "")
            # Last, so that a bound moves no other column.
            if row.gap is not None:
                bound = row.figures[BOUND]
                record |= {BOUND: bound.mean, f"{BOUND}_ci95": bound.margin}
                record |= {"gap_to_bound_s": row.gap.mean, "gap_to_bound_s_ci95": row.gap.margin}
                record["gap_to_bound_share"] = row.gap_share
            records.append(record)
        columns = dict.fromkeys(key for record in records for key in record)
        text = io.StringIO()
        writer = csv.DictWriter(text, list(columns) or ["controller"])
        writer.writeheader()
        writer.writerows(records)
        with atomic_write(path) as file:
            file.write(text.getvalue().encode())

    def write_markdown(self, path: str | Path) -> None:
        """Write the table as it is printed."""
        summary = self.summary()
        header, rows = cells(summary)
        lines = [header, ["---", *["--:"] * (len(header) - 1)]]
        lines += [[_escaped(name), *figures] for name, *figures in rows]
        text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        notes = sentences(self.runs, self.failures)
        if self.baseline is not None:
            notes.append(f"The baseline is {self.baseline}.")
        if any(row.gap for row in summary):
            notes.append(BOUND_NOTE)
        text += "".join(f"\n{_paragraph(note)}\n" for note in notes + unserved_notes(summary))
        with atomic_write(path) as file:
            file.write(text.encode())

    def write_report(self, path: str | Path) -> None:
        """Write one self-contained page of figures."""
        from benchmarks.report import write_report

        write_report(self.runs, Path(path), baseline=self.baseline, failures=self.failures)


def _inert(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _paragraph(text: str) -> str:
    """It may start with a name, which must not start a heading, a list or code."""
    return re.sub(r"^[#+\-\s]|^\d(?=\d*[.)]\s)", lambda m: f"&#{ord(m[0])};", _escaped(text))


def _escaped(text: str) -> str:
    return re.sub(r"[&<>|\\`*_\[\]~$\n\r]", lambda found: f"&#{ord(found[0])};", text)
