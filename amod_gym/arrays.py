"""Array types, records whose fields compiled loops read by name, and sharing in copies."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Bools = NDArray[np.bool_]
Records = NDArray[Any]


class Immutable:
    """Base of objects that ``deepcopy`` may share, which keeps copying an environment cheap."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def record(wide: str, narrow: str, real: str = "") -> np.dtype[Any]:
    """From the names of its int64, int32 and float64 fields."""
    kinds = ((wide, "i8"), (real, "f8"), (narrow, "i4"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def as_dict(records: Records) -> dict[str, Any]:
    """The fields of an array's one record, as Python's numbers."""
    return dict(zip(records.dtype.names or (), records.item(), strict=True))
