"""Named arrays in one file, written atomically and never pickled."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from amod_gym import InputError
from amod_gym.atomic import atomic_write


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
