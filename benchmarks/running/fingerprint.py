"""Digests of all that decides a run, so that a stored one is never stale."""

import dataclasses
import hashlib
import site
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from controllers.forecast.cache import cache_folder

_ROOT = Path(__file__).resolve().parents[2]
_PACKAGES = tuple(_ROOT / name for name in ("amod_gym", "controllers", "benchmarks"))
_watchers: list[set[Path]] = []


def digest_of(*values: Any) -> str:
    """Of plain data, arrays, and objects made of them."""
    digest = hashlib.sha256()
    for chunk in _chunks(values):
        digest.update(chunk)
    return digest.hexdigest()[:32]


def _chunks(value: Any) -> Iterator[Any]:
    yield f"<{type(value).__qualname__}>".encode()
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}".encode()
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif isinstance(value, bytes):
        yield b"%d:" % len(value) + value
    elif isinstance(value, list | tuple | np.ndarray):
        yield b"%d" % len(value)
        for entry in value:
            yield from _chunks(entry)
    elif isinstance(value, dict):
        yield from _chunks(sorted(value.items(), key=lambda item: str(item[0])))
    elif dataclasses.is_dataclass(value):
        yield from _chunks([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif type(value).__module__.startswith("amod_gym."):
        yield from _chunks(vars(value))
    elif isinstance(value, str | int | float | np.generic | None) or hasattr(value, "isoformat"):
        yield repr(value).encode()
    else:
        # What a user's own object does cannot be known, so it never matches a stored run.
        yield np.random.default_rng().bytes(16)


def files_digest(paths: Iterable[Path]) -> str:
    return digest_of([(path.name, path.read_bytes()) for path in paths])


@cache
def product_digest() -> str:
    """Of the code and the packaged agent, which change without a new version in a clone."""
    found = (path for package in _PACKAGES for path in sorted(package.rglob("*")))
    return files_digest(path for path in found if path.suffix in (".py", ".npz"))


@contextmanager
def files_opened() -> Iterator[set[Path]]:
    """Fills the set with the files that the block opens to read."""
    _listen()
    _watchers.append(set())
    try:
        yield _watchers[-1]
    finally:
        _watchers.pop()


def users_files(opened: set[Path]) -> list[Path]:
    """The user's code, and those of ``opened`` that are the user's."""
    files = (getattr(module, "__dict__", {}).get("__file__") for module in [*sys.modules.values()])
    code = {*(Path(file) for file in files if isinstance(file, str)), *Path.cwd().glob("*.py")}
    libraries = (sys.prefix, sys.base_prefix, site.getusersitepackages(), cache_folder())
    others = [*_PACKAGES, *(Path(p).resolve() for p in (*libraries, "/proc", "/sys", "/etc"))]
    here = Path.cwd().resolve()
    # A user's folder may itself lie under a prefix such as /usr.
    others = [other for other in others if not here.is_relative_to(other)]
    return sorted(
        path
        for path in {path.resolve() for path in opened | code}
        if path.suffix != ".pyc"
        and not any(path.is_relative_to(other) for other in others)
        and path.is_file()
    )


@cache
def _listen() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _watchers and event == "open":
            path, mode, _ = arguments
            if isinstance(path, str | Path) and isinstance(mode, str) and mode.startswith("r"):
                _watchers[-1].add(Path(path).absolute())

    sys.addaudithook(hook)
