"""From what a user names to streams of bytes: globs, folders, gzip and zip."""

import csv
import glob
import gzip
import os
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, cast

import polars as pl

from amod_gym.errors import InputError

FileName = str | os.PathLike[str]

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_TABLE_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx", ".gz")
_DAMAGE = (
    EOFError,
    csv.Error,
    gzip.BadGzipFile,
    zipfile.BadZipFile,
    zlib.error,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
)


def expand(names: FileName | Sequence[FileName]) -> list[Path]:
    """Each file once: in the order given, and by name within a glob or a folder."""
    paths: dict[Path, Path] = {}
    for name in [names] if isinstance(names, str | os.PathLike) else names:
        path = Path(name).expanduser()
        if path.is_dir():
            found = _tables([str(file) for file in path.iterdir() if file.is_file()])
        elif path.exists():
            found = [str(path)]
        else:
            found = [file for file in glob.glob(str(path), recursive=True) if Path(file).is_file()]  # noqa: PTH207
        if not found:
            raise InputError(f"No file matches {name}. Check the path.")
        for file in map(Path, sorted(found)):
            paths.setdefault(file.resolve(), file)
    return list(paths.values())


def beside(path: Path, name: str) -> Path | None:
    """A companion file in the same folder, or in a folder of its own name there or one above."""
    folder = path.absolute().parent
    candidates = (folder / name, folder / name / name, folder.parent / name / name)
    return next((file for file in candidates if file.is_file()), None)


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Turn a failure to read into an error that names the file."""
    try:
        yield
    except _DAMAGE as error:
        reason = str(error).partition("\n")[0][:200]
        raise InputError(f"{name} is damaged or cut short ({reason}). Get it again.") from None
    except UnicodeError as error:
        raise InputError(
            f"{name} is cut short or in another encoding ({error}). Give encoding (--encoding)."
        ) from None
    except OSError as error:
        reason = error.strerror or str(error)
        raise InputError(f"Cannot read {name}: {reason}. Check the path.") from None


def unpacked(name: str, stream: IO[bytes]) -> Iterator[tuple[str, IO[bytes]]]:
    """The stream itself, or the tables packed in it. A workbook counts as one table."""
    magic = peek(stream, 4)
    if magic.startswith(GZIP):
        with gzip.GzipFile(fileobj=stream) as inner:
            yield name, cast(IO[bytes], inner)
    elif magic == ZIP:
        with zipfile.ZipFile(stream) as archive:
            if "xl/workbook.xml" in archive.namelist():
                stream.seek(0)
                yield name, stream
                return
            members = _tables([member for member in archive.namelist() if member[-1] != "/"])
            if not members:
                raise InputError(f"{name} is an empty archive. Give one with a table in it.")
            for member in sorted(members):
                try:
                    packed = archive.open(member)
                except RuntimeError as error:
                    raise InputError(f"Cannot open {name} ({error}). Unpack it first.") from None
                with packed:
                    yield from unpacked(f"{name}/{member}", packed)
    else:
        yield name, stream


def peek(stream: IO[bytes], size: int) -> bytes:
    stream.seek(0)
    head = stream.read(size)
    stream.seek(0)
    return head


def _tables(names: list[str]) -> list[str]:
    """Without hidden files, and without notes and the like if any name marks a table."""
    shown = [name for name in names if not PurePosixPath(name).name.startswith((".", "~$"))]
    return [name for name in shown if name.lower().endswith(_TABLE_SUFFIXES)] or shown
