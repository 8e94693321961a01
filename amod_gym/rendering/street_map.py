"""A street network laid out for drawing."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from amod_gym.arrays import Floats, Ints

# A city this many times as long as it is wide is laid on its side.
_LONG = 2.0


@dataclass(frozen=True, eq=False)
class StreetMap:
    """Corners in km from the lower left, and each street once, as (streets, 2) corners.

    ``north_deg`` is where north points, clockwise from the top.
    """

    km: Floats
    streets: Ints
    north_deg: float

    @classmethod
    def of(cls, km: Floats, source: Ints, target: Ints) -> Self:
        centred = km - km.mean(axis=0)
        spreads, axes = np.linalg.eigh(centred.T @ centred)
        turn = 0.0
        if spreads[1] > _LONG**2 * spreads[0]:
            turn = math.atan2(axes[1, 1], axes[0, 1])
            turn = (turn + math.pi / 2) % math.pi - math.pi / 2
        cos, sin = math.cos(turn), math.sin(turn)
        turned = centred @ np.array([[cos, -sin], [sin, cos]])
        pairs = np.minimum(source, target).astype(np.int64) * len(km) + np.maximum(source, target)
        streets = np.c_[np.divmod(np.unique(pairs[source != target]), len(km))]
        return cls(turned - turned.min(axis=0), streets, math.degrees(turn))

    @property
    def size_km(self) -> Floats:
        """Width and height, neither of which is zero."""
        size_km: Floats = np.maximum(self.km.max(axis=0), 1e-3)
        return size_km

    def patches(self, most: int) -> Ints:
        """Each corner's patch: itself, or its square of a grid that has at most ``most`` in use."""
        if len(self.km) <= most:
            return np.arange(len(self.km))
        side_km = self.size_km.max() / most
        while True:
            column, row = (self.km // side_km).astype(np.int64).T
            used, patch = np.unique(column * (row.max() + 1) + row, return_inverse=True)
            if len(used) <= most:
                return patch
            side_km *= max(1.05, math.sqrt(len(used) / most))
