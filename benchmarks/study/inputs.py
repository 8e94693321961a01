"""Which files a piece of work reads, and keeping its outputs off them."""

import site
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from amod_gym import InputError
from amod_gym.atomic import check_writable
from controllers.forecast.cache import cache_folder

_ROOT = Path(__file__).resolve().parents[2]
PACKAGES = tuple(_ROOT / name for name in ("amod_gym", "controllers", "benchmarks"))
_watchers: list[set[Path]] = []


@contextmanager
def files_opened(earlier: set[Path] | None = None) -> Iterator[set[Path]]:
    """Fills the set, a new one or ``earlier``, with the files that the block opens to read."""
    _listen()
    _watchers.append(set() if earlier is None else earlier)
    try:
        yield _watchers[-1]
    finally:
        _watchers.pop()


def note_opened(paths: Iterable[Path]) -> None:
    """Count files that another process or an earlier run has read as opened here."""
    for path in paths:
        for opened in _watchers:
            opened.add(path.absolute())


def users_files(opened: set[Path]) -> list[Path]:
    """The user's code, whole packages included, and those of ``opened`` that are the user's."""
    libraries = (sys.prefix, sys.base_prefix, site.getusersitepackages(), cache_folder())
    others = [*PACKAGES, *(Path(p).resolve() for p in (*libraries, "/proc", "/sys", "/etc"))]
    here = Path.cwd().resolve()
    # A user's folder may itself lie under a prefix such as /usr.
    others = [other for other in others if not here.is_relative_to(other)]

    def own(paths: Iterable[Path]) -> set[Path]:
        return {
            path
            for path in {path.resolve() for path in paths}
            if path.suffix != ".pyc"
            and not any(path.is_relative_to(other) for other in others)
            and path.is_file()
        }

    files = (getattr(module, "__dict__", {}).get("__file__") for module in [*sys.modules.values()])
    code = own(Path(file) for file in files if isinstance(file, str))
    packages = [path.parent for path in code if path.name == "__init__.py"]
    unseen = [*here.glob("*.py"), *(path for folder in packages for path in folder.rglob("*.py"))]
    return sorted(code | own([*opened, *unseen]))


class Outputs:
    """The files that a command is to write. None may replace a file that it reads.

    ``opened`` comes from ``files_opened``, and so also holds inputs that were not named: a
    controller's weights, or a table found beside the trips.
    """

    def __init__(
        self, paths: Iterable[Path | None], named: Iterable[str | Path | None], opened: set[Path]
    ) -> None:
        self._paths = [path for path in paths if path is not None]
        self._named, self._opened = list(named), opened
        if len({path.resolve() for path in self._paths}) < len(self._paths):
            raise InputError("Two outputs have the same path. Give each its own.")
        self._existing = [path for path in self._paths if path.exists()]
        for path in self._paths:
            check_writable(path, self._named)

    def check(self) -> None:
        """Call this once the inputs are open, and again before writing."""
        if self._existing:
            inputs = [*self._opened, *users_files(set())]
            for path in self._existing:
                check_writable(path, inputs)


@cache
def _listen() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _watchers and event == "open":
            path, mode, _ = arguments
            if isinstance(path, str | Path) and isinstance(mode, str) and mode.startswith("r"):
                note_opened([Path(path)])

    sys.addaudithook(hook)
