"""Distances on the ground, from degrees or from a projection's metres."""

import numpy as np

from amod_gym.arrays import Floats

_KM_PER_DEGREE = 111.2


def to_km(points: Floats, middle: Floats, in_metres: bool = False) -> Floats:
    """Degrees or metres north and east, as km east and north of ``middle``."""
    km: Floats = points - middle
    if in_metres:
        km /= 1_000
    else:
        km[..., 1] *= np.cos(np.radians(middle[0]))
        km *= _KM_PER_DEGREE
    return km[..., ::-1]


def from_km(km: Floats, middle: Floats, in_metres: bool = False) -> Floats:
    """The inverse of ``to_km``."""
    return middle + (km / to_km(middle + 1, middle, in_metres))[..., ::-1]


def apart_m(first: Floats, second: Floats, in_metres: bool = False) -> Floats:
    """Straight lines between (n, 2) nearby points, north first."""
    north, east = (second - first).T
    if not in_metres:
        east = east * np.cos(np.radians((first[:, 0] + second[:, 0]) / 2))
    metres: Floats = np.hypot(north, east) * (1 if in_metres else _KM_PER_DEGREE * 1_000)
    return metres
