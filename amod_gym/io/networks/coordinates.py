"""Telling degrees from metres, and finding coordinates that cannot be right."""

import re

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.errors import InputError
from amod_gym.geography import apart_m

_DEGREE_SYSTEMS = r"(?i)longlat|latlong|crs84|^\W*GEOG|epsg\D{0,3}(4326|4269|4258|4490)\b"
# A typical link spans less than this in degrees (22 km), and more in metres.
_LINK_DEGREES = 0.2
_LATITUDES_WITH_STREETS = (-60, 80)
_MAX_METRES = 1e8
_FEWEST_TO_JUDGE = 20


def are_metres(points: Floats, source: Ints, target: Ints, crs: str | None) -> bool:
    """For coordinates named x and y."""
    if crs and re.search(_DEGREE_SYSTEMS, crs):
        return False
    spans = apart_m(points[source], points[target], in_metres=True)
    spans, known = spans[spans > 0], np.abs(points[~np.isnan(points)])
    if len(known) and np.median(known) > 180:
        return True
    return bool(len(spans) and np.median(spans) > _LINK_DEGREES)


def check_metres(name: object, points: Floats) -> None:
    if (far := np.abs(points) > _MAX_METRES).any():
        raise InputError(f"{name} has the coordinate {points[far][0]:g}. Give metres or degrees.")


def check_degrees(name: object, points: Floats) -> None:
    points = points[~np.isnan(points).any(axis=1)]
    if not len(points):
        return
    low, high = _LATITUDES_WITH_STREETS
    north, east = np.median(points, axis=0)
    if not low <= north <= high and low <= east <= high and abs(north) <= 180:
        raise _swapped(name, f"it lies at latitude {north:.2f}, longitude {east:.2f}")
    if (impossible := (np.abs(points) > (90, 180)).any(axis=1)).any():
        north, east = points[impossible][0]
        raise InputError(
            f"{name} has a node at latitude {north:g}, longitude {east:g}, which is impossible. "
            "Give degrees, or name the columns x and y if they are metres."
        )


def check_lengths(
    name: object, first: Floats, second: Floats, length_m: Floats, in_metres: bool
) -> None:
    """No link is shorter than the straight line between its ends."""
    straight_m = apart_m(first, second, in_metres)
    judged = (straight_m > 0) & (length_m > 0)
    if not judged.any():
        return
    first, second, length_m = first[judged], second[judged], length_m[judged]
    ratio = length_m / straight_m[judged]
    if np.median(ratio) < 0.01:
        raise InputError(
            f"The links of {name} are far shorter than the lines between their ends. Give lengths "
            "in metres, or name their column length_km."
        )
    if not in_metres and len(ratio) >= _FEWEST_TO_JUDGE and (ratio < 0.9).mean() > 0.2:
        swapped_m = apart_m(first[:, ::-1], second[:, ::-1])
        if np.abs(first[:, 1]).max() <= 90 and (length_m < 0.9 * swapped_m).mean() < 0.02:
            raise _swapped(name, "its links' lengths fit only the other way round")


def _swapped(name: object, evidence: str) -> InputError:
    return InputError(f"{name} has latitude and longitude swapped: {evidence}. Exchange them.")
