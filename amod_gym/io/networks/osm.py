"""OpenStreetMap, as XML or PBF."""

from array import array
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.errors import InputError
from amod_gym.geography import apart_m
from amod_gym.io.networks import roads, shapes
from amod_gym.io.networks.coordinates import check_degrees
from amod_gym.io.networks.draft import CLIP, Draft, check_counts, no_street

MAX_STREET_NODES = 5_000_000
# A longer step between two nodes of a way is a misplaced node.
_LONGEST_SEGMENT_M = 50_000
_NOWHERE = 2**31 - 1
_UNITS_PER_DEGREE = 1e7


class _Streets:
    """osmium's handler for barriers and highways. It keeps what cars may use."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.dropped: Counter[str] = Counter()
        self.barriers: list[int] = []
        self.seen: set[int] = set()
        self.nodes = array("q")
        self.sizes: list[int] = []
        self.highways: list[str] = []
        self.is_open: list[tuple[bool, bool]] = []
        self.kmh: list[tuple[float, float]] = []
        self.positions: dict[int, tuple[int, int]] = {}

    def node(self, node: Any) -> None:
        if roads.blocks(dict(node.tags)):
            self.barriers.append(node.id)

    def way(self, way: Any) -> None:
        if way.deleted or way.id in self.seen:  # Joined extracts repeat ways.
            return
        self.seen.add(way.id)
        if way.tags["highway"] not in roads.HIGHWAYS:
            self.dropped["footways, tracks and other ways not built for cars"] += 1
            return
        tags = dict(way.tags)
        if not any(is_open := roads.directions(tags)):
            self.dropped["ways closed to cars, or for parking"] += 1
            return
        nodes = list(way.nodes)
        self.nodes.extend(node.ref for node in nodes)
        if len(self.nodes) > MAX_STREET_NODES:
            raise InputError(
                f"{self.path} has more than {MAX_STREET_NODES:,} nodes on its streets. {CLIP}."
            )
        # Overpass's "out geom" puts the coordinates in the ways.
        self.positions |= {node.ref: (node.y, node.x) for node in nodes if node.x != _NOWHERE}
        self.sizes.append(len(nodes))
        self.highways.append(tags["highway"])
        self.is_open.append(is_open)
        self.kmh.append((roads.limit_kmh(tags, ":forward"), roads.limit_kmh(tags, ":backward")))


def read_osm(path: Path, is_pbf: bool) -> Draft:
    streets = _Streets(path)
    try:
        ids, nodes, points = _parse(streets, "pbf" if is_pbf else "osm")
    except InputError:
        raise
    except _osmium_errors() as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Get it again.") from None
    check_degrees(path, points)
    segments = _segments(streets, ids, nodes, points)
    if not len(segments.ends):
        raise no_street(path)
    check_counts(path, corners=int((shapes.pieces(segments) - 1).sum()))
    segments, points = shapes.divided(segments, points)
    segments = shapes.merged(segments)
    added = min(ids.min(), 0) - 1 - np.arange(len(points) - len(ids))
    corners, ends = np.unique(segments.ends.ravel(), return_inverse=True)
    halves = np.flatnonzero(segments.kmh.ravel())
    return Draft(
        ids=np.concatenate([ids, added])[corners].tolist(),
        source=ends[halves],
        target=ends[halves ^ 1],
        points=points[corners],
        in_metres=False,
        length_m=segments.length_m[halves // 2],
        seconds=np.full((1, len(halves)), np.nan),
        speed_kmh=segments.kmh.ravel()[halves],
        road_class=segments.road_class[halves // 2],
        times_given=False,
        kind="OpenStreetMap",
        dropped=streets.dropped,
    )


def _osmium_errors() -> tuple[type[Exception], ...]:
    import osmium

    return RuntimeError, ValueError, IndexError, osmium.InvalidLocationError


def _parse(streets: _Streets, form: str) -> tuple[Ints, Ints, Floats]:
    """The ids of the streets' nodes, the ways as positions among them, and their degrees."""
    import osmium
    from osmium.filter import KeyFilter
    from osmium.osm import NODE, WAY

    def run(kind: Any, *handlers: Any) -> None:
        # osmium would download a relative name that begins like an address.
        with osmium.io.Reader(osmium.io.File(str(streets.path.absolute()), form), kind) as reader:
            osmium.apply(reader, *handlers)

    # Nodes and ways each have their own pass, since either may come first in the file.
    index = osmium.index.create_map("sparse_mem_array")
    locations = osmium.NodeLocationsForWays(index)
    locations.ignore_errors()
    run(NODE, locations, KeyFilter("barrier"), streets)
    run(WAY, KeyFilter("highway"), streets, locations)  # The first way sorts the index.
    if not streets.nodes:
        raise no_street(streets.path)
    ids, nodes = np.unique(streets.nodes, return_inverse=True)
    positions = streets.positions

    def keep_negative(node: Any) -> None:
        if node.id < 0:
            positions[node.id] = node.location.y, node.location.x

    if ids[0] < 0:  # Editors number new nodes so, and the index takes none of them.
        run(NODE, osmium.make_simple_handler(node=keep_negative))

    def position(node: int) -> tuple[int, int]:
        try:
            found = index.get(node) if node >= 0 else None
        except KeyError:
            found = None
        return positions.get(node, (_NOWHERE, _NOWHERE)) if found is None else (found.y, found.x)

    units = np.fromiter(map(position, ids.tolist()), (np.int32, 2), len(ids))
    return ids, nodes, np.where(units == _NOWHERE, np.nan, units / _UNITS_PER_DEGREE)


def _segments(streets: _Streets, ids: Ints, nodes: Ints, points: Floats) -> shapes.Segments:
    is_open, dropped = np.array(streets.is_open), streets.dropped
    limits = np.array(streets.kmh)
    dropped["ways with no speed limit, given their kind's usual one"] += int(
        (np.isnan(limits) & is_open).any(axis=1).sum()
    )
    kmh = np.column_stack([roads.with_usual_speeds(one, streets.highways) for one in limits.T])
    road_class = np.array([roads.road_class(highway) for highway in streets.highways])

    way = np.repeat(np.arange(len(kmh)), streets.sizes)
    steps = np.flatnonzero((way[:-1] == way[1:]) & (nodes[:-1] != nodes[1:]))
    way, ends = way[steps], np.column_stack([nodes[steps], nodes[steps + 1]])
    length_m = apart_m(points[ends[:, 0]], points[ends[:, 1]])
    keep = np.ones(len(way), bool)
    for reason, bad in {
        "ways cut where the file lacks their nodes": np.isnan(length_m),
        "ways cut at a misplaced node": length_m > _LONGEST_SEGMENT_M,
        "ways cut at a barrier": np.isin(ids, streets.barriers)[ends].any(axis=1),
    }.items():
        dropped[reason] += len(np.unique(way[bad]))
        keep &= ~bad
    way = way[keep]
    return shapes.Segments(ends[keep], (kmh * is_open)[way], road_class[way], length_m[keep])
