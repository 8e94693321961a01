"""A saved agent: a folder with ``agent.json`` and ``weights.npz``. Nothing is pickled."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from amod_gym import InputError
from amod_gym.atomic import atomic_write

FORMAT = 1
DESCRIPTION = "agent.json"
WEIGHTS = "weights.npz"
PACKAGED = Path(__file__).parent / "packaged_agent"


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    with atomic_write(path) as file:
        np.savez(file, **arrays)


def read_arrays(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            return dict(archive)
    except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path} is missing or damaged ({error}). Copy it again, or train into a new folder."
        ) from None


def write(folder: Path, description: dict[str, Any], weights: dict[str, Any]) -> None:
    write_arrays(folder / WEIGHTS, weights)
    with atomic_write(folder / DESCRIPTION) as file:
        file.write(json.dumps({"format": FORMAT} | description, indent=1).encode() + b"\n")


def read(folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The description and the weights."""
    try:
        description = json.loads((folder / DESCRIPTION).read_bytes())
        is_newer = description["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder} holds no readable {DESCRIPTION} ({error}). Give the folder that "
            "amod train --out wrote."
        ) from None
    if is_newer:
        raise InputError(
            f"{folder} has agent format {description['format']}, and this release reads up to "
            f"{FORMAT}. Upgrade amod-gym."
        )
    return description, read_arrays(folder / WEIGHTS)
