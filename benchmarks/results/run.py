"""The results file: JSON with a format version and one record for each run."""

import json
import math
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import amod_gym
from amod_gym import AMoDEnv
from amod_gym.atomic import atomic_write
from benchmarks.results.fleets import Fleet

Run = dict[str, Any]

FORMAT = 1
# A run's key for the names of the metrics that a user's extensions added.
OWN_METRICS = "own_metrics"
_LIBRARIES = ("gymnasium", "numba", "numpy", "ortools", "polars", "scipy", "torch")


def versions() -> dict[str, str]:
    own = {"amod-gym": amod_gym.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}


def environment_settings(env: AMoDEnv) -> dict[str, Any]:
    city: dict[str, Any] = {
        "region_count": env.region_count,
        "skipped_rows": dict(env.scenario.skipped_rows),
    }
    return env.settings.described() | city | Fleet.in_world(env.world).described()


def write_json(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps(plain({"format": FORMAT, **content}), indent=1)
    with atomic_write(path) as file:
        file.write(text.encode() + b"\n")


def plain(value: object) -> Any:
    """What a user's controller reports need not be JSON, which has no NaN or infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
