"""A station as a gauge: a box that fills as its plugs do, under a bar for its queue."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.rendering.colours import ACTIVITY_COLOURS

_WIDTH, _LEAST_HEIGHT, _OUTLINE, _LEAST_BAR = 0.42, 0.55, 0.06, 0.1
# Vehicles with these activities are shown by their station's gauge.
GAUGED = ("queuing", "charging")
Box = tuple[float, float, float, float]


def gauges(positions: Floats, use: Ints, height: float) -> list[tuple[Box, str]]:
    """Left, bottom, right and top, and the colour, in the order of drawing. Up is positive.

    ``use`` is (3, sites) plugs, vehicles that charge, and those that queue. A queue of one for
    each plug is as tall as the box, and none is taller.
    """
    boxes, edge = [], _OUTLINE * height
    for k in np.argsort(-use[0], kind="stable")[: np.count_nonzero(use[0])]:
        (x, y), (plugs, charging, queuing) = positions[k].tolist(), use[:, k].tolist()
        tall = height * max(float(plugs / use[0].max()) ** 0.5, _LEAST_HEIGHT)
        left, right = x - _WIDTH * height / 2, x + _WIDTH * height / 2
        bottom, top = y - tall / 2, y + tall / 2
        boxes.append(((left - edge, bottom - edge, right + edge, top + edge), "#222222"))
        boxes.append(((left, bottom, right, top), "#FFFFFF"))
        for count, base, name in ((charging, bottom, "charging"), (queuing, top + edge, "queuing")):
            if count:
                bar = tall * min(max(count / plugs, _LEAST_BAR), 1)
                boxes.append(((left, base, right, base + bar), ACTIVITY_COLOURS[name]))
    return boxes
