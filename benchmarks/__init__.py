"""Running, measuring and reporting comparisons of controllers; the ``amod`` command."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from benchmarks.outcome import Results
    from benchmarks.study import Study
    from benchmarks.study_text import read_study
    from benchmarks.sweep.runner import run_study

__all__ = ["Results", "Study", "read_study", "run_study"]

_MODULES = {
    "Results": "outcome",
    "Study": "study",
    "read_study": "study_text",
    "run_study": "sweep.runner",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that ``amod --help`` stays quick."""
    if name not in _MODULES:
        raise AttributeError(f"module 'benchmarks' has no attribute {name!r}")
    return getattr(importlib.import_module(f"benchmarks.{_MODULES[name]}"), name)
