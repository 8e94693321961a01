"""Which places are within reach of each other, in tables that spare most routes.

Where all hours fit in memory, each place lists those near it. A larger network has lower bounds
from landmarks instead. Both only rule places out, so they give the same results.
"""

import heapq
from typing import NamedTuple

import numpy as np

from amod_gym.arrays import Ints
from amod_gym.compiling import compiled, inner, wide
from amod_gym.streets.labels import Links
from amod_gym.streets.measure import LENGTH_BITS, NEVER
from amod_gym.streets.router import Router

_BANDS, _BAND_BITS = 64, 20
_LANDMARKS, _MARK_BITS = 8, 10
_SAMPLED_PLACES = 32
_MOST_LISTED = np.iinfo(np.uint16).max


class Vicinity(NamedTuple):
    """Either the lists or the marks are empty. A *block* is 64 places, as one word of bits.

    Attributes:
        first, nearby: For each place, those from which it is within reach, the nearest first.
        band_end: (places, bands) how many of them are nearer than each band's end.
        reaches: (places, blocks) the places that each one reaches.
        marks: (places, marks) coarse times from each landmark, and minus those to each.
        lowest, highest: (blocks, marks) the range of the marks in each block.
    """

    first: Ints
    nearby: Ints
    band_end: Ints
    reaches: Ints
    marks: Ints
    lowest: Ints
    highest: Ints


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
    return router.kept(("marks", hour), 70 * places, lambda: _with_marks(router.links(hour)))


def _list_bytes(router: Router, reach_units: int) -> int:
    """An estimate for the mean hour."""
    places = len(router.tree.place)

    def estimate() -> int:
        sample, listed = np.linspace(0, places - 1, _SAMPLED_PLACES).astype(np.int64), 0
        for hour in range(router.hours):
            links = _reversed(router.links(hour))
            listed += len(_lists(links, sample, reach_units, router.direct)[1])
        return places * (2 * listed // len(sample) // router.hours + 2 * _BANDS + places // 8)

    return NEVER if places > _MOST_LISTED else router.kept(("size", reach_units), 0, estimate)


def _with_lists(router: Router, hour: int, reach_units: int) -> Vicinity:
    links = _reversed(router.links(hour))
    first, nearby, band_end = _lists(
        links, np.arange(len(links.first) - 1), reach_units, router.direct
    )
    none = np.zeros((0, 0), np.int32)
    return Vicinity(first, nearby, band_end, _reaches(first, nearby), none, none, none)


def _with_marks(links: Links) -> Vicinity:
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
    return Vicinity(*none, np.zeros((0, 0), np.int64), marks, *ranges)


def _reversed(links: Links) -> Links:
    order, places = np.argsort(links.target, kind="stable"), len(links.first) - 1
    source = np.repeat(np.arange(places, dtype=np.int32), np.diff(links.first))
    first = np.searchsorted(links.target[order], np.arange(places + 1))
    return Links(first, source[order], links.measure[order])


def _times_from(links: Links, start: int) -> Ints:
    units = np.full(len(links.first) - 1, NEVER)
    _search(links, start, NEVER - 1, False, units, np.empty(len(units), np.int32))
    return units


@compiled(nogil=True)
def _search(links: Links, start: int, limit: int, direct: bool, units: Ints, found: Ints) -> int:
    """Dijkstra's algorithm. Lists the places up to ``limit`` in order, and returns their number."""
    first, target, measure = links
    # A place shares its entry with its time.
    heap, count, units[start] = [np.int64(start)], 0, 0
    while heap:
        entry = heapq.heappop(heap)
        place, so_far = entry & 0xFFFFF, entry >> 20
        if so_far > units[place]:
            continue
        found[count] = place
        count += 1
        for link in range(first[place], first[place] if direct and count > 1 else first[place + 1]):
            then = so_far + (measure[link] >> LENGTH_BITS)
            if then < units[target[link]] and then <= limit:
                units[target[link]] = then
                heapq.heappush(heap, then << 20 | target[link])
    return count


@compiled(nogil=True)
def _lists(links: Links, ends: Ints, limit: int, direct: bool) -> tuple[Ints, Ints, Ints]:
    places = len(links.first) - 1
    first, nearby = np.zeros(len(ends) + 1, np.int64), np.empty(places, np.uint16)
    band_end = np.zeros((len(ends), _BANDS), np.uint16)
    units, found = np.full(places, NEVER), np.empty(places, np.int32)
    for row, end in enumerate(ends):
        count = _search(links, end, limit, direct, units, found)
        first[row + 1] = first[row] + count
        if first[row + 1] > len(nearby):
            nearby = np.concatenate((nearby, nearby))
        for index in range(count):
            nearby[first[row] + index] = place = found[index]
            band_end[row, min(units[place] >> _BAND_BITS, _BANDS - 1)] += 1
            units[place] = NEVER
        for band in range(1, _BANDS):
            band_end[row, band] += band_end[row, band - 1]
    return first, nearby[: first[-1]].copy(), band_end


@compiled(nogil=True)
def _reaches(first: Ints, nearby: Ints) -> Ints:
    places = len(first) - 1
    bits = np.zeros((places, (places + 63) // 64), np.int64)
    for end in range(places):
        for start in nearby[first[end] : first[end + 1]]:
            bits[start, end >> 6] |= 1 << (end & 63)
    return bits
