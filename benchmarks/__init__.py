"""Running, measuring and reporting comparisons of controllers; the ``amod`` command."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from benchmarks.plan.parsing import read_study
    from benchmarks.plan.study import Study
    from benchmarks.results.results import Results
    from benchmarks.running.runner import run_study

__all__ = ["Results", "Study", "read_study", "run_study"]

_MODULES = {
    "Results": "results.results",
    "Study": "plan.study",
    "read_study": "plan.parsing",
    "run_study": "running.runner",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that ``amod --help`` stays quick."""
    if name not in _MODULES:
        raise AttributeError(f"module 'benchmarks' has no attribute {name!r}")
    return getattr(importlib.import_module(f"benchmarks.{_MODULES[name]}"), name)
