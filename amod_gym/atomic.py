"""Writing a file so that it is either complete or untouched."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from amod_gym.errors import InputError


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that replaces ``path`` once the block has succeeded."""
    target = Path(path).resolve()
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def check_writable(path: Path, inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse, before any long work, a path that cannot be written or is one of the ``inputs``."""
    target = path.resolve()
    if any(source is not None and _is_same(Path(source), target) for source in inputs):
        raise InputError(f"Writing {path} would replace an input file. Choose another path.")
    folder = next(parent for parent in (*target.parents, target) if parent.exists())
    if target.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}. Choose a file in a folder that you may write to.")


def _is_same(source: Path, target: Path) -> bool:
    """Names can differ in case, or by a link, and still be one file."""
    try:
        return source.samefile(target)
    except (OSError, ValueError):
        return False
