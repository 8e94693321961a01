"""Trained weights on disk, keyed by the data and settings that made them."""

import hashlib
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from amod_gym import DataWarning, History, InputError
from controllers.loading.array_file import read_arrays, write_arrays

Weights = dict[str, Any]


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("AMOD_CACHE_DIR") or user_cache_path("amod-gym"))


def cached_weights(
    name: str, history: History, settings: str, train: Callable[[], Weights]
) -> Weights:
    """Load the weights, or train and store them. A damaged file is trained anew."""
    described = (settings, history.days, history.period_s, history.departures.shape)
    digest = hashlib.sha256(repr(described).encode())
    digest.update(history.departures.astype(np.int32).tobytes())
    path = cache_folder() / f"{name}-{digest.hexdigest()[:24]}.npz"
    try:
        return read_arrays(path)
    except InputError:
        weights = train()
    try:
        write_arrays(path, weights)
    except InputError:
        warnings.warn(
            f"Cannot write to {path.parent}, so the {name} forecaster will train again next "
            "time. Set AMOD_CACHE_DIR to a writable folder.",
            DataWarning,
            stacklevel=2,
        )
    return weights
