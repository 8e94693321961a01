"""Compiling loops with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# In compiled code ``int`` leaves a narrow integer narrow, and tuples of two widths do not mix.
wide = cast(Callable[[Any], int], np.int64)


def compiled(**options: Any) -> Callable[[Function], Function]:
    """``numba.njit``, cached on disk wherever a folder can be written."""

    def decorate(function: Function) -> Function:
        try:
            return cast(Function, njit(cache=True, **options)(function))
        except RuntimeError:
            # Clusters often allow no writing to the package or the home folder.
            return cast(Function, njit(**options)(function))

    return decorate


def inner(function: Function) -> Function:
    """For what only compiled loops call. It counts no references, so it cannot make arrays.

    Counting them costs more than a small function's own work, when it takes tuples of arrays.
    """
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, njit(forceinline=True, error_model="numpy", **options)(function))
