"""What code needs to run on NumPy's arrays and on PyTorch's tensors alike."""

import sys
from typing import Any

import numpy as np

# A NumPy array, or a tensor that may carry a gradient.
Array = Any


def library_of(array: Array) -> Any:
    """``numpy`` or ``torch``. It never imports the second."""
    return np if isinstance(array, np.ndarray) else sys.modules["torch"]


def like(values: Array, other: Array) -> Array:
    """``values`` in the library and the type of ``other``."""
    if isinstance(other, np.ndarray):
        return values.astype(other.dtype, copy=False)
    return library_of(other).as_tensor(values, dtype=other.dtype)


def in_double(array: Array) -> Array:
    return array.astype(np.float64) if isinstance(array, np.ndarray) else array.double()


def softplus(array: Array, sharpness: float) -> Array:
    if isinstance(array, np.ndarray):
        return np.logaddexp(0, sharpness * array) / sharpness
    return library_of(array).nn.functional.softplus(array, sharpness)


def relu(array: Array) -> Array:
    return np.maximum(array, 0) if isinstance(array, np.ndarray) else array.relu()
