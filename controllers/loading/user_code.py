"""A user's class or function: found from ``module:Name``, or given a name."""

import importlib
import importlib.util
import sys
import zlib
from pathlib import Path
from types import ModuleType
from typing import Any

from gymnasium.vector.utils import CloudpickleWrapper

from amod_gym import InputError


class Named(str):
    """A name that brings its class or function, also to worker processes from a notebook."""

    code: Any

    def __new__(cls, name: str, code: object) -> "Named":
        named = super().__new__(cls, name)
        named.code = code
        return named

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return _unpacked, (str(self), CloudpickleWrapper(self.code))


def _unpacked(name: str, wrapper: CloudpickleWrapper) -> Named:
    return Named(name, wrapper.fn)


def load_object(reference: str) -> Any:
    """Look in the current folder first, then among installed modules."""
    module_name, _, name = reference.rpartition(":")
    try:
        module = _load_module(module_name.removesuffix(".py"))
    except Exception as error:
        raise InputError(
            f"Cannot import {module_name!r} ({type(error).__name__}: {error}). Write "
            "my_module:MyClass, for a my_module.py that runs from the current folder."
        ) from error
    if not callable(getattr(module, name, None)):
        raise InputError(f"{module_name} has no class {name!r}. Check its spelling.")
    return getattr(module, name)


def _load_module(name: str) -> ModuleType:
    folder = Path.cwd()
    if str(folder) not in sys.path:
        # Last, so that a user's controllers.py cannot hide a package.
        sys.path.append(str(folder))
    importlib.invalidate_caches()
    file = folder / f"{name}.py"
    if not file.is_file():
        return importlib.import_module(name)
    found = importlib.util.find_spec(name) if name.isidentifier() else None
    if found is not None and found.origin == str(file):
        return importlib.import_module(name)
    # The name is taken by a package, so the file gets one of its own.
    alias = f"_amod_user_{zlib.crc32(bytes(file)):x}"
    if alias not in sys.modules:
        spec = importlib.util.spec_from_file_location(alias, file)
        assert spec is not None
        assert spec.loader is not None
        sys.modules[alias] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[alias])
        except BaseException:
            del sys.modules[alias]
            raise
    return sys.modules[alias]
