"""Which places are within reach of each other, in tables that spare most routes.

Where all hours fit in memory, each place lists those near it. A larger network has lower bounds
from landmarks instead. Both only rule places out, so they give the same results.
"""

import heapq
from typing import NamedTuple

import numpy as np

from amod_gym.arrays import Bools, Ints
from amod_gym.compiling import compiled, inner, wide
from amod_gym.routing.hierarchy import Hierarchy
from amod_gym.routing.labels import Labels, Links
from amod_gym.routing.measure import LENGTH_BITS, NEVER
from amod_gym.routing.router import Router

_BANDS, _BAND_BITS = 64, 20
_LANDMARKS, _MARK_BITS = 8, 10
_SAMPLED_PLACES = 32
# Lists count any longer drive as this long, so that two add up in 32 bits.
_FAR = 2**30 - 1
END = -1
_MOST_LISTED = np.iinfo(np.uint16).max


class Vicinity(NamedTuple):
    """Either the lists or the marks are empty. A *block* is 64 places, as one word of bits.

    Attributes:
        first, nearby: For each place, those from which it is within reach, in bands of time.
        band_end: (places, bands) how many of them are nearer than each band's end.
        reaches: (places, blocks) the places that each one reaches.
        marks: (places, marks) coarse times from each landmark, and minus those to each.
        lowest, highest: (blocks, marks) the range of the marks in each block.
        sources, targets: (blocks, room, 2) the blocks from which each may be within reach, and
            those that it may reach. Each has its bound, the least first. ``END`` ends a row.
    """

    first: Ints
    nearby: Ints
    band_end: Ints
    reaches: Ints
    marks: Ints
    lowest: Ints
    highest: Ints
    sources: Ints
    targets: Ints


@inner
def listed_within(vicinity: Vicinity, place: int, units: int) -> int:
    """How much of a place's list can be as near as this."""
    return wide(vicinity.band_end[place, min(units >> _BAND_BITS, _BANDS - 1)])


@inner
def at_least(starts: Ints, start: int, ends: Ints, end: int) -> int:
    """A lower bound on a drive's time, from two rows of marks and the triangle inequality."""
    most = np.int32(1)
    for mark in range(2 * _LANDMARKS):
        most = max(most, np.int32(ends[np.uint64(end), mark] - starts[np.uint64(start), mark]))
    return (wide(most) - 1) << _MARK_BITS


def lists_fit(router: Router, reach_units: int) -> bool:
    return router.direct or router.fits(_list_bytes(router, reach_units))


def vicinity_of(router: Router, hour: int, reach_units: int) -> Vicinity:
    hour, places = hour % router.hours, len(router.tree.place)
    if lists_fit(router, reach_units):
        size_bytes = _list_bytes(router, reach_units)
        key = ("lists", hour, reach_units)
        return router.kept(key, size_bytes, lambda: _with_lists(router, hour, reach_units))
    key, size_bytes = ("marks", hour, reach_units), 70 * places + 16 * (places // 64) ** 2
    return router.kept(key, size_bytes, lambda: _with_marks(router.links(hour), reach_units))


def _list_bytes(router: Router, reach_units: int) -> int:
    """An estimate for the mean hour."""
    places = len(router.tree.place)

    def estimate() -> int:
        sample, listed = np.linspace(0, places - 1, _SAMPLED_PLACES).astype(np.int64), 0
        for hour in range(router.hours):
            links = _reversed(router.links(hour))
            listed += sum(_search(links, end, reach_units)[1] for end in sample)
        return places * (2 * listed // len(sample) // router.hours + 2 * _BANDS + places // 8)

    return NEVER if places > _MOST_LISTED else router.kept(("size", reach_units), 0, estimate)


def _with_lists(router: Router, hour: int, reach_units: int) -> Vicinity:
    tree, labels, limit = router.tree, router.labels(hour), min(reach_units, _FAR)
    places, parts, blocks = len(tree.place), [], range(0, len(tree.place), 64)
    lower = np.repeat(labels.first[:-1], np.diff(tree.first_up))
    rise = _narrow(labels.outward[lower + tree.depth[tree.up]])
    reaches, room = np.zeros((len(blocks), places), np.int64), np.empty(64 * places, np.uint16)
    band_end = np.zeros((places, _BANDS), np.int32)
    for block, low in enumerate(blocks):
        if router.direct:
            units = _narrow(labels.outward.reshape(places, places)[:, low : low + 64])
            rows = np.arange(places)
        else:
            units = np.empty((places, min(64, places - low)), np.int32)
            rows = np.flatnonzero(_sweep(tree, labels, rise, low, limit, units))
        ends = band_end[low : low + 64]
        parts.append(room[: _list(units, rows, limit, ends, reaches[block], room)].copy())
        ends[1:] -= ends[:-1, -1:].copy()
    first, none = np.append(0, np.cumsum(band_end[:, -1])), np.zeros((0, 0), np.int32)
    lists = first, np.concatenate(parts), band_end.astype(np.uint16), reaches.T.copy()
    no_blocks = np.zeros((0, 0, 2), np.int32)
    return Vicinity(*lists, none, none, none, no_blocks, no_blocks)


def _narrow(measure: Ints) -> Ints:
    units: Ints = np.minimum(measure >> LENGTH_BITS, _FAR).astype(np.int32, order="C")
    return units


def _with_marks(links: Links, reach_units: int) -> Vicinity:
    """Each landmark is the place farthest from those before it."""
    places, back = len(links.first) - 1, _reversed(links)
    marks = np.empty((places, 2 * _LANDMARKS), np.int32)
    nearest = _times_from(links, 0)
    for mark in range(_LANDMARKS):
        landmark = int(nearest.argmax())
        outward, inward = _times_from(links, landmark), _times_from(back, landmark)
        marks[:, mark], marks[:, _LANDMARKS + mark] = outward >> _MARK_BITS, -inward >> _MARK_BITS
        nearest = np.minimum(nearest, outward) if mark else outward
    blocks = np.arange(0, places, 64)
    none = (np.zeros(0, np.int64), np.zeros(0, np.uint16), np.zeros((0, 0), np.uint16))
    ranges = np.minimum.reduceat(marks, blocks), np.maximum.reduceat(marks, blocks)
    bounds = _block_bounds(*ranges)
    near = _near_blocks(bounds.T, reach_units), _near_blocks(bounds, reach_units)
    return Vicinity(*none, np.zeros((0, 0), np.int64), marks, *ranges, *near)


@compiled(nogil=True)
def _block_bounds(lowest: Ints, highest: Ints) -> Ints:
    bounds = np.empty((len(lowest), len(lowest)), np.int32)
    for start in range(len(lowest)):
        for end in range(len(lowest)):
            bounds[start, end] = min(at_least(highest, start, lowest, end), _FAR)
    return bounds


def _near_blocks(bounds: Ints, reach_units: int) -> Ints:
    within = bounds <= min(reach_units, _FAR)
    near = np.full((len(bounds), within.sum(axis=1).max() + 1, 2), END, np.int32)
    for row, own, kept in zip(near, bounds, within, strict=True):
        blocks = np.flatnonzero(kept)
        blocks = blocks[np.argsort(own[blocks])]
        row[: len(blocks), 0], row[: len(blocks), 1] = blocks, own[blocks]
    return near


def _reversed(links: Links) -> Links:
    order, places = np.argsort(links.target, kind="stable"), len(links.first) - 1
    source = np.repeat(np.arange(places, dtype=np.int32), np.diff(links.first))
    first = np.searchsorted(links.target[order], np.arange(places + 1))
    return Links(first, source[order], links.measure[order])


def _times_from(links: Links, start: int) -> Ints:
    return _search(links, start, NEVER - 1)[0]


@compiled(nogil=True)
def _search(links: Links, start: int, limit: int) -> tuple[Ints, int]:
    """Dijkstra's algorithm: the time to each place up to ``limit``, and how many those are."""
    first, target, measure = links
    units = np.full(len(first) - 1, NEVER)
    # A place shares its entry with its time.
    heap, count, units[start] = [np.int64(start)], 0, 0
    while heap:
        entry = heapq.heappop(heap)
        place, so_far = entry & 0xFFFFF, entry >> 20
        if so_far > units[place]:
            continue
        count += 1
        for link in range(first[place], first[place + 1]):
            then = so_far + (measure[link] >> LENGTH_BITS)
            if then < units[target[link]] and then <= limit:
                units[target[link]] = then
                heapq.heappush(heap, then << 20 | target[link])
    return units, count


@compiled(nogil=True)
def _sweep(tree: Hierarchy, labels: Labels, rise: Ints, low: int, limit: int, units: Ints) -> Bools:
    """Fill the drives to a block's places at once, and tell the rows with any within ``limit``.

    As in PHAST (Delling et al., 2011): a path climbs by a shortcut, or descends as a label tells.
    """
    near = np.zeros(len(units), np.bool_)
    for lane in range(units.shape[1]):
        end = above = low + lane
        for depth in range(tree.depth[end], -1, -1):
            if not near[above]:
                near[above], units[above] = True, _FAR
            units[above, lane] = min(labels.inward[labels.first[end] + depth] >> LENGTH_BITS, _FAR)
            above = tree.up[tree.first_up[above]] if depth else 0
    for place in range(len(units)):
        own = units[place]
        for arc in range(tree.first_up[place], tree.first_up[place + 1]):
            if near[tree.up[arc]] and rise[arc] <= limit:
                if not near[place]:
                    near[place], own[:] = True, _FAR
                theirs, step = units[tree.up[arc]], rise[arc]
                for lane in range(np.uint64(len(own))):
                    own[lane] = min(own[lane], np.int32(step + theirs[lane]))
        if near[place]:
            least = own[0]
            for lane in range(np.uint64(len(own))):
                least = min(least, own[lane])
            near[place] = least <= limit
    return near


@compiled(nogil=True, _nrt=False)
def _list(units: Ints, rows: Ints, limit: int, band_end: Ints, reaches: Ints, nearby: Ints) -> int:
    """Sort a block's drives into bands by counting. Returns how much of ``nearby`` is filled."""
    for row in rows:
        bits = 0
        for lane in range(np.uint64(units.shape[1])):
            if units[row, lane] <= limit:
                band_end[lane, np.uint64(min(units[row, lane] >> _BAND_BITS, _BANDS - 1))] += 1
                bits |= 1 << wide(lane)
        reaches[row] = bits
    count = 0
    for lane in range(units.shape[1]):
        for band in range(_BANDS):
            band_end[lane, band], count = count, count + band_end[lane, band]
    for row in rows:
        for lane in range(np.uint64(units.shape[1])):
            if units[row, lane] <= limit:
                own = np.uint64(min(units[row, lane] >> _BAND_BITS, _BANDS - 1))
                nearby[np.uint64(band_end[lane, own])] = row
                band_end[lane, own] += 1
    return count
