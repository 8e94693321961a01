"""Array types, and the sharing of arrays that never change."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Bools = NDArray[np.bool_]


class Immutable:
    """Base of objects that ``deepcopy`` may share, which keeps copying an environment cheap."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self
