"""What the suite found, and its exports."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks.results.intervals import Estimate
from benchmarks.results.results import Results
from benchmarks.results.run import write_json
from benchmarks.results.tables import inert, write_csv, write_markdown
from benchmarks.suite.anchors import Scale
from benchmarks.suite.scoring import ControllerScore, controller_scores


@dataclass(frozen=True)
class SuiteResults:
    """The suite's runs and scores.

    Attributes:
        version: Scores compare only within one version.
        controllers: As they were given.
        tasks: Each problem's study, by its name.
        scales: Each problem's best constant action, and the two ends of its scale.
        baseline: The controller that differences are taken from, if any.
    """

    version: int
    controllers: Sequence[str]
    tasks: dict[str, Results]
    scales: dict[str, Scale]
    baseline: str | None = None

    @property
    def failures(self) -> list[dict[str, Any]]:
        """As a study's, each with its problem's name under ``task``."""
        return [{"task": name} | f for name, study in self.tasks.items() for f in study.failures]

    def summary(self) -> list[ControllerScore]:
        """Each ``controller``'s ``score``, with its ``scores`` and ``costs_s`` by problem."""
        return controller_scores(self.controllers, self.tasks, self.scales, self.baseline)

    def write_json(self, path: str | Path) -> None:
        """Write the scores, and each problem's anchors and runs."""
        problems = {
            name: asdict(self.scales[name])
            | {"runs": [{k: v for k, v in run.items() if k != "trace"} for run in study.runs]}
            for name, study in self.tasks.items()
        }
        scores = [self._record(row) for row in self.summary()]
        content = {"suite_version": self.version, "baseline": self.baseline, "scores": scores}
        write_json(Path(path), content | {"failures": self.failures, "tasks": problems})

    def write_csv(self, path: str | Path) -> None:
        """Write a row for each controller, with a ``_ci95`` column after each mean."""
        shared = {"baseline": inert(self.baseline or ""), "suite_version": self.version}
        records = [
            self._record(row) | {"controller": inert(row.controller)} | shared
            for row in self.summary()
        ]
        write_csv(path, records)

    def write_markdown(self, path: str | Path) -> None:
        """Write the table as it is printed."""
        write_markdown(path, *cells(self), notes(self))

    def write_report(self, path: str | Path) -> None:
        """Write the table as one self-contained page."""
        from benchmarks.report.html import write_page

        header, rows = cells(self)
        title = f"The amod-gym suite, version {self.version}"
        content = {"header": header, "rows": rows, "notes": notes(self), "failures": self.failures}
        write_page(path, "suite.html", title=title, **content)

    def _record(self, row: ControllerScore) -> dict[str, Any]:
        figures = {"score": row.score, "score_less_baseline": row.difference}
        for problem in self.scales:
            figures[f"{problem}_score"] = row.scores.get(problem)
            figures[f"{problem}_cost_per_request_s"] = row.costs_s.get(problem)
        record: dict[str, Any] = {"controller": row.controller, "causal": row.causal}
        for key, value in figures.items():
            record |= {key: value and value.mean, f"{key}_ci95": value and value.margin}
        return record


def cells(results: SuiteResults) -> tuple[list[str], list[list[str]]]:
    """The table as text, with the two ends of the scale as its last rows."""

    def whole(estimate: Estimate | None, form: str, otherwise: str) -> str:
        return otherwise if estimate is None else format(estimate, form)

    compared, scales = results.baseline is not None, results.scales
    rows = [
        [
            row.controller + " (non-causal)" * (not row.causal),
            whole(row.score, "z.1f", "no score"),
            *[whole(row.difference, "+z.1f", "")] * compared,
            *(
                f"{row.scores[problem].mean:z.0f} ({row.costs_s[problem].mean:,.2f})"
                if problem in row.scores
                else "failed"
                for problem in scales
            ),
        ]
        for row in results.summary()
    ]
    for name, score, key in (
        ("best constant", 0, "constant_cost_s"),
        ("bound", 100, "bound_cost_s"),
    ):
        costs_s = (fmean(getattr(a, key) for a in scale.episodes) for scale in scales.values())
        rows.append([name, str(score), *[""] * compared, *(f"{score} ({c:,.2f})" for c in costs_s)])
    return ["controller", "score", *["less baseline"] * compared, *scales], rows


def notes(results: SuiteResults) -> list[str]:
    seeds = len(next(iter(results.scales.values())).episodes)
    said = [
        f"Suite version {results.version}. Each problem shows its score, and its cost per request "
        "in seconds. Scores are logarithmic in cost, from 0 at the best constant action to 100 at "
        "the lower bound.",
        f"Means over {seeds} seeds, with 95% confidence intervals.",
    ]
    if results.baseline is not None:
        said.append(f"Differences are from {results.baseline}, on the same demand.")
    for row in results.summary():
        if failed := [problem for problem in results.scales if problem not in row.scores]:
            said.append(f"{row.controller} has no score, as it failed in {', '.join(failed)}.")
    return said
