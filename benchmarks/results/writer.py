"""Printing and writing a study's results, also when it is cut short."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from rich.console import Console

from amod_gym import InputError
from benchmarks.results.results import Results
from benchmarks.results.terminal import print_failures, print_table
from benchmarks.study.inputs import Outputs

# The results file is rewritten as runs end, for at most this share of the time.
_WRITING_SHARE = 0.05


class ResultsWriter:
    """On leaving, prints the table and writes the files."""

    def __init__(
        self,
        outputs: Outputs,
        *,
        json: Path | None,
        csv: Path | None,
        markdown: Path | None,
        report: Path | None,
    ) -> None:
        self._json, self._due_s, self._results = json, 0.0, Results([])
        self._tables = [(csv, Results.write_csv), (markdown, Results.write_markdown)]
        self._tables.append((report, Results.write_report))
        self._outputs, self._is_checked = outputs, False
        # A controller may yet turn out to read a file that is there, so that is replaced last.
        self._writes_early = json is not None and not json.exists()

    def update(self, results: Results) -> None:
        """The first call comes once the city and the controllers are built, before any run."""
        if not self._is_checked:
            self._outputs.check()
        self._results, self._is_checked = results, True
        now_s = time.monotonic()
        if self._json and self._writes_early and results.runs and now_s >= self._due_s:
            # A failure here is reported by the last write, if it lasts.
            with suppress(InputError):
                results.write_json(self._json)
            self._due_s = now_s + (time.monotonic() - now_s) / _WRITING_SHARE

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        results, errors = self._results, Console(stderr=True)
        if results.runs:
            print_table(results, Console())
        print_failures(results, errors)
        if results.reused:
            errors.print(f"Reused {results.reused} finished runs; --fresh does them again.")
        if kind is KeyboardInterrupt:
            errors.print("Interrupted. The same command does what is missing.")
        if results.runs or results.failures:
            self._outputs.check()
        if self._json is not None and (results.runs or results.failures):
            results.write_json(self._json)
        for path, write in self._tables:
            if path is not None and results.runs and kind is None:
                write(results, path)
