"""Finished runs on disk, one file each, named by the digest of what made them."""

import json
import warnings
from pathlib import Path

from amod_gym import DataWarning, InputError
from benchmarks.results.run import FORMAT, Run, write_json
from benchmarks.study.running.fingerprint import files_digest
from benchmarks.study.running.job import FILES


def load(folder: Path, key: str) -> Run | None:
    """None if the run is missing, damaged, of another format, or read files that have changed."""
    try:
        content = json.loads((folder / f"{key}.json").read_bytes())
        run: Run = content["run"]
        whole = content["format"] == FORMAT and {"controller", "settings"} <= set(run)
        whole &= all(files_digest([Path(name)]) == old for name, old in run[FILES].items())
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    return run if whole else None


def save(folder: Path, key: str, run: Run) -> None:
    """A full disk must not cost the run itself, which the table still shows."""
    try:
        write_json(folder / f"{key}.json", {"run": run})
    except InputError as error:
        reason = getattr(error.__cause__, "strerror", error)
        warnings.warn(
            f"Cannot save runs in {folder} ({reason}), so they would be done again. Free some "
            "space, or choose another folder with --store.",
            DataWarning,
            stacklevel=2,
        )
