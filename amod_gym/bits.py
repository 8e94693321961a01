"""The processor's bit scans, for compiled loops."""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _lowest(context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    return types.int64(types.int64), emit


def _highest(context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = builder.ctlz(arguments[0], context.get_constant(types.boolean, True))
        return builder.sub(context.get_constant(types.int64, 63), zeros)

    return types.int64(types.int64), emit


_intrinsic: Any = intrinsic
# Each gives a bit's position in an int64 that is not 0.
lowest_bit, highest_bit = _intrinsic(_lowest), _intrinsic(_highest)
