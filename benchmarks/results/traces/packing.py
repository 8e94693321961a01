"""Arrays of counts as short text."""

import base64
import zlib
from typing import Any

import numpy as np

from amod_gym.arrays import Ints


def pack(counts: Ints) -> dict[str, Any]:
    """An array of counts as text. Bytes of equal rank lie together, where they compress best."""
    planes = np.ascontiguousarray(counts, "<i4").reshape(-1, 1).view(np.uint8).T
    text = base64.b64encode(zlib.compress(planes.tobytes())).decode()
    return {"shape": list(counts.shape), "packed": text}


def unpack(stored: dict[str, Any]) -> Ints:
    """The inverse of ``pack``. Raises ValueError if the text is damaged."""
    try:
        data = zlib.decompress(base64.b64decode(stored["packed"], validate=True))
    except zlib.error as error:
        raise ValueError("packed counts do not unpack") from error
    planes = np.frombuffer(data, np.uint8).reshape(4, len(data) // 4)
    return np.ascontiguousarray(planes.T).view("<i4").reshape(stored["shape"])


def pack_steps(values: Ints) -> dict[str, Any]:
    """For values that change little along the last axis. A step's sign is its lowest bit."""
    steps = np.diff(values.astype(np.int64), prepend=0)
    return pack(2 * np.abs(steps) - (steps < 0))


def unpack_steps(stored: dict[str, Any]) -> Ints:
    """The inverse of ``pack_steps``."""
    folded = unpack(stored).astype(np.int64)
    return np.cumsum((folded >> 1) ^ -(folded & 1), axis=-1)
