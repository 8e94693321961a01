"""From the short segments that draw a street to links between corners."""

from dataclasses import dataclass

import numpy as np

from amod_gym.arrays import Bools, Floats, Ints
from amod_gym.geography import apart_m

# Trips snap to corners, and maps draw straight lines between them.
CORNER_EVERY_M = 250.0


@dataclass(frozen=True)
class Segments:
    """Stretches of street.

    Attributes:
        ends: (n, 2) points.
        kmh: (n, 2) speeds from the first end and from the second; 0 where cars may not.
    """

    ends: Ints
    kmh: Floats
    road_class: Ints
    length_m: Floats


def pieces(segments: Segments) -> Ints:
    """Into how many parts ``divided`` cuts each."""
    parts: Ints = np.maximum(np.ceil(segments.length_m / CORNER_EVERY_M), 1).astype(np.int64)
    return parts


def divided(segments: Segments, points: Floats) -> tuple[Segments, Floats]:
    """Cut long segments evenly. The new points follow the given ones."""
    parts = pieces(segments)
    whole = np.repeat(np.arange(len(parts)), parts)
    step = np.arange(len(whole)) - (np.cumsum(parts) - parts)[whole]
    ends, cuts = segments.ends[whole], np.flatnonzero(step)
    first, last = points[ends[cuts, 0]], points[ends[cuts, 1]]
    added = first + (last - first) * (step[cuts] / parts[whole[cuts]])[:, None]
    ends[cuts, 0] = ends[cuts - 1, 1] = len(points) + np.arange(len(cuts))
    points = np.concatenate([points, added])
    length_m = apart_m(points[ends[:, 0]], points[ends[:, 1]])
    return Segments(ends, segments.kmh[whole], segments.road_class[whole], length_m), points


def merged(segments: Segments) -> Segments:
    """Join segments through points where no street branches and nothing changes."""
    # Half 2s is segment s from its first end, and half 2s + 1 is the same from its second.
    starts, kmh = segments.ends.ravel(), segments.kmh.ravel()
    order = np.argsort(starts, kind="stable")
    degree = np.bincount(starts)
    at = (np.cumsum(degree) - degree)[degree == 2]
    one, other = order[at], order[at + 1]
    alike: Bools = (kmh[one] == kmh[other ^ 1]) & (kmh[one ^ 1] == kmh[other])
    alike &= segments.road_class[one // 2] == segments.road_class[other // 2]
    one, other = one[alike], other[alike]
    onward = np.full(len(starts), -1)
    onward[one ^ 1], onward[other ^ 1] = other, one

    # Streets that begin at a corner come first. What they leave over are rings.
    beginnings = np.flatnonzero(onward[np.arange(len(starts)) ^ 1] < 0).tolist()
    following, lengths_m = onward.tolist(), segments.length_m.tolist()
    done = bytearray(len(lengths_m))
    firsts: list[int] = []
    lasts: list[int] = []
    totals_m: list[float] = []
    for half in (*beginnings, *range(0, len(starts), 2)):
        so_far_m = np.inf
        while half >= 0 and not done[half // 2]:
            done[half // 2] = True
            so_far_m += lengths_m[half // 2]
            if so_far_m > CORNER_EVERY_M:
                so_far_m = lengths_m[half // 2]
                firsts.append(half)
                lasts.append(half)
                totals_m.append(so_far_m)
            lasts[-1], totals_m[-1] = half, so_far_m
            half = following[half]
    first, last = np.array(firsts), np.array(lasts)
    return Segments(
        np.column_stack([starts[first], starts[last ^ 1]]),
        np.column_stack([kmh[first], kmh[first ^ 1]]),
        segments.road_class[first // 2],
        np.array(totals_m),
    )
