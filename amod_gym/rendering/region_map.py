"""Where regions lie on a map."""

import numpy as np

from amod_gym.arrays import Floats


def layout(travel_time_s: Floats) -> Floats:
    """(n, 2) positions whose distances resemble the travel times (classical scaling)."""
    squared = ((travel_time_s + travel_time_s.T) / 2) ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    widest = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :2]
    return np.pad(widest, ((0, 0), (0, 2 - widest.shape[1])))


def positions(known: Floats | None, travel_time_s: Floats) -> Floats:
    """(n, 2) points on a map, centred and scaled to fit [-1, 1]. Without ``known``, a layout."""
    points = _gathered(layout(travel_time_s)) if known is None else known
    centred: Floats = points - (points.min(axis=0) + points.max(axis=0)) / 2
    return centred / (float(np.abs(centred).max()) or 1.0)


def _gathered(points: Floats) -> Floats:
    """Pull the remotest regions in, or a few of them would shrink the rest to a blot."""
    offsets = points - np.median(points, axis=0)
    distances = np.hypot(*offsets.T)
    beyond = np.maximum(distances / (np.quantile(distances, 0.85) or np.inf), 1)
    gathered: Floats = offsets * ((1 + np.log(beyond) / 4) / beyond)[:, None]
    return gathered
