"""Running, measuring and reporting comparisons of controllers; the ``amod`` command."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from benchmarks.results.results import Results
    from benchmarks.study.parsing import read_study
    from benchmarks.study.running.runner import run_study
    from benchmarks.study.study import Study
    from benchmarks.suite.results import SuiteResults
    from benchmarks.suite.running import run_suite

__all__ = ["Results", "Study", "SuiteResults", "read_study", "run_study", "run_suite"]

_MODULES = {
    "Results": "results.results",
    "Study": "study.study",
    "SuiteResults": "suite.results",
    "read_study": "study.parsing",
    "run_study": "study.running.runner",
    "run_suite": "suite.running",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that ``amod --help`` stays quick."""
    if name not in _MODULES:
        raise AttributeError(f"module 'benchmarks' has no attribute {name!r}")
    return getattr(importlib.import_module(f"benchmarks.{_MODULES[name]}"), name)
