"""Size limits, and the expanding of compressed files within them."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

from amod_gym.errors import InputError
from amod_gym.io.networks.draft import CLIP
from amod_gym.io.tables import files

MAX_XML_BYTES = 2_000_000_000
MAX_PBF_BYTES = 300_000_000
MAX_TABLE_BYTES = 500_000_000
_BLOCK_BYTES = 1 << 20
_OPENERS: dict[bytes, Callable[[Path], BufferedIOBase]] = {
    files.GZIP: gzip.GzipFile,
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\0": lzma.LZMAFile,
}


def head(path: Path, size: int = 64) -> bytes:
    """The first bytes, after expanding."""
    with _reading(path), (_opener(path) or _open)(path) as stream:
        return stream.read(size)


def check_size(name: object, size: int, most: int) -> None:
    if size > most:
        raise InputError(f"{name} is larger than the limit of {most / 1e6:,.0f} MB. {CLIP}.")


@contextmanager
def expanded(path: Path, most: int) -> Iterator[Path]:
    """The file itself, or for a compressed one a temporary copy, of at most ``most`` bytes."""
    check_size(path, path.stat().st_size, most)
    if (opener := _opener(path)) is None:
        yield path
        return
    with _scratch(path) as copy:
        with _reading(path), opener(path) as stream:
            _copy(stream, copy, f"{path}, once expanded,", most)
        if _opener(copy):
            raise InputError(f"{path} is compressed twice. Unpack it first.")
        yield copy


@contextmanager
def unzipped(path: Path, wanted: Callable[[str], bool]) -> Iterator[Path]:
    """A temporary folder with the archive's files whose names are ``wanted``."""
    with _scratch(path) as folder:
        folder.mkdir()
        with _reading(path), zipfile.ZipFile(path) as archive:
            members = [one for one in archive.infolist() if wanted(Path(one.filename).name)]
            # zipfile reads no more of a member than the size that it declares.
            size = sum(member.file_size for member in members)
            check_size(f"{path}, once expanded,", size, MAX_XML_BYTES)
            for member in members:
                try:
                    archive.extract(member, folder)
                except RuntimeError as error:
                    raise InputError(f"Cannot open {path} ({error}). Unpack it first.") from None
        yield folder


@contextmanager
def _scratch(original: Path) -> Iterator[Path]:
    """A temporary path, for which errors name the user's own file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "expanded")
        try:
            yield path
        except InputError as error:
            raise type(error)(str(error).replace(str(path), str(original))) from None


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    with files.reading(path):
        try:
            yield
        except (lzma.LZMAError, OSError) as error:
            if getattr(error, "errno", None):
                raise
            raise EOFError(error) from None


def _open(path: Path) -> BufferedIOBase:
    return path.open("rb")


def _opener(path: Path) -> Callable[[Path], BufferedIOBase] | None:
    with path.open("rb") as file:
        magic = file.read(6)
    return next((opener for mark, opener in _OPENERS.items() if magic.startswith(mark)), None)


def _copy(stream: BufferedIOBase, to: Path, name: str, most: int) -> None:
    with to.open("wb") as file:
        while block := stream.read(_BLOCK_BYTES):
            check_size(name, file.tell() + len(block), most)
            file.write(block)
