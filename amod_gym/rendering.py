"""A picture of the fleet: a disc for each region's idle vehicles, and one for its queue."""

import numpy as np
from numpy.typing import NDArray

from amod_gym.arrays import Floats, Ints

_SIZE_PX = 480
_MARGIN_PX = 32
_REGION, _IDLE, _WAITING = (120, 120, 120), (86, 180, 233), (213, 94, 0)


def layout(travel_time_s: Floats) -> Floats:
    """(n, 2) positions whose distances resemble the travel times (classical scaling)."""
    squared = ((travel_time_s + travel_time_s.T) / 2) ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    widest = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :2]
    return np.pad(widest, ((0, 0), (0, 2 - widest.shape[1])))


def positions(known: Floats | None, travel_time_s: Floats) -> Floats:
    """(n, 2) places on a map, centred and scaled to fit [-1, 1]. Without ``known``, a layout."""
    places = layout(travel_time_s) if known is None else known
    centred: Floats = places - (places.min(axis=0) + places.max(axis=0)) / 2
    return centred / (float(np.abs(centred).max()) or 1.0)


def draw(positions: Floats, idle: Ints, waiting: Ints, fleet_size: int) -> NDArray[np.uint8]:
    """An RGB frame in which area is proportional to count."""
    centred = positions - (positions.min(axis=0) + positions.max(axis=0)) / 2
    scale = (_SIZE_PX / 2 - _MARGIN_PX) / max(float(np.abs(centred).max()), 1e-9)
    pixels = _SIZE_PX / 2 + centred * scale * (1, -1)
    frame = np.full((_SIZE_PX, _SIZE_PX, 3), 255, np.uint8)
    row, column = np.ogrid[:_SIZE_PX, :_SIZE_PX]
    area_px = 3000 / max(fleet_size, 30)
    for colour, areas in (
        (_IDLE, idle * area_px),
        (_WAITING, waiting * area_px),
        (_REGION, np.full(len(idle), 2.0)),
    ):
        for (x, y), area in zip(pixels, areas, strict=True):
            if area:
                frame[(column - x) ** 2 + (row - y) ** 2 <= area + 1] = colour
    return frame
