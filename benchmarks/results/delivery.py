"""Handing a study's results to the user, also when it is cut short."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from rich.console import Console

from amod_gym import InputError
from amod_gym.atomic import check_writable
from benchmarks.results.results import Results
from benchmarks.results.terminal import print_failures, print_table

# The results file is rewritten as runs end, for at most this share of the time.
_WRITING_SHARE = 0.05


class Delivery:
    """Checks the output paths at once. On leaving, prints the table and writes the files."""

    def __init__(
        self,
        *,
        json: Path | None,
        csv: Path | None,
        markdown: Path | None,
        report: Path | None,
        inputs: Sequence[str | Path | None],
    ) -> None:
        self._json, self._due_s, self._results = json, 0.0, Results([])
        self._tables = [(csv, Results.write_csv), (markdown, Results.write_markdown)]
        self._tables.append((report, Results.write_report))
        paths = [path for path in (json, csv, markdown, report) if path is not None]
        for path in paths:
            check_writable(path, inputs)
        if len({path.resolve() for path in paths}) < len(paths):
            raise InputError("Two outputs have the same path. Give each its own.")

    def update(self, results: Results) -> None:
        self._results = results
        if self._json is not None and results.runs and (now_s := time.monotonic()) >= self._due_s:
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
        if self._json is not None and (results.runs or results.failures):
            results.write_json(self._json)
        for path, write in self._tables:
            if path is not None and results.runs and kind is None:
                write(results, path)
