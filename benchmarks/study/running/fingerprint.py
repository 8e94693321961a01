"""Digests of all that decides a run, so that a stored one is never stale."""

import dataclasses
import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from amod_gym import Extension
from benchmarks.study.inputs import PACKAGES
from controllers.loading.user_code import Named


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
    elif dataclasses.is_dataclass(value) and not isinstance(value, Extension):
        yield from _chunks([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif type(value).__module__.startswith("amod_gym."):
        yield from _chunks(vars(value))
    elif isinstance(value, Named):
        yield from _chunks(object())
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
    found = (path for package in PACKAGES for path in sorted(package.rglob("*")))
    return files_digest(path for path in found if path.suffix in (".py", ".npz"))


def digests_by_name(paths: Iterable[Path]) -> dict[str, str]:
    """Names are relative to the current folder where they can be, as they are on a worker."""
    here = Path.cwd().resolve()
    return {
        str(path.relative_to(here) if path.is_relative_to(here) else path): files_digest([path])
        for path in paths
    }
