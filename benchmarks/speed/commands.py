"""Whole commands, by the wall clock."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.speed.timing import Figures

_AMOD = ("-m", "benchmarks.cli")


def _wall_s(*arguments: str, **variables: str) -> float:
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, env=os.environ | variables
    )
    return time.perf_counter() - began


def start_up() -> Figures:
    commands = {
        "import_gymnasium_s": ("-c", "import gymnasium"),
        "import_amod_gym_s": ("-c", "import amod_gym"),
        "amod_help_s": (*_AMOD, "--help"),
    }
    return {
        name: statistics.median(_wall_s(*arguments) for _ in range(7))
        for name, arguments in commands.items()
    }


def five_controllers() -> Figures:
    """``amod benchmark hangzhou`` with an empty cache, so that the LSTM trains too."""
    with tempfile.TemporaryDirectory() as folder:
        results = Path(folder) / "results.json"
        wall_s = _wall_s(*_AMOD, "benchmark", "--json", str(results), AMOD_CACHE_DIR=folder)
        diagnostics = [run["diagnostics"] for run in json.loads(results.read_text())["runs"]]
    return {
        "wall_s": wall_s,
        "max_gap_percent": 100 * max(found.get("max_gap", 0) for found in diagnostics),
        "fallbacks": sum(found.get("fallbacks", 0) for found in diagnostics),
    }
