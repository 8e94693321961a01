"""Arrays of records, whose fields compiled loops read by name."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]


def record(wide: str, narrow: str, real: str = "") -> np.dtype[Any]:
    """From the names of its int64, int32 and float64 fields."""
    kinds = ((wide, "i8"), (real, "f8"), (narrow, "i4"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)
