"""GraphML as OSMnx writes it, where any attribute may be a string or a list in a string."""

import math
from array import array
from collections import Counter
from pathlib import Path

import numpy as np

from amod_gym.errors import InputError
from amod_gym.io.networks import roads, safe_xml
from amod_gym.io.networks.coordinates import are_metres
from amod_gym.io.networks.draft import Draft, check_counts, no_street, plain_ids

_HOURS = [f"seconds_{hour:02}" for hour in range(24)]
_ACCESS = ("highway", "service", "area", "access", "vehicle", "motor_vehicle", "motorcar")
_USED = {"crs", "x", "y", "lat", "lon", "length", "travel_time", "speed_kph", "maxspeed", "seconds"}
_USED |= {"oneway", "from", "to", *_ACCESS, *_HOURS}


class _Graph:
    """expat's handlers, which keep only the figures that are needed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.dropped: Counter[str] = Counter()
        self.crs: str | None = None
        self.nodes: dict[str, tuple[float, ...]] = {}  # y, x, lat, lon
        self.ends: list[tuple[str, str]] = []
        self.highways: list[str] = []
        self.figures = array("d")  # Length, speed and free-flow time of each link.
        self.seconds = array("d")
        self.times: list[str] = []
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}, "graph": {}}
        self._open: list[tuple[dict[str, str], dict[str, str]]] = []
        self._key: dict[str, str] = {}
        self._name: str | None = None
        self._text: list[str] = []
        self._directed = True

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("data", "default"):
            self._name = self._names.get(attributes.get("key", self._key.get("id", "")))
            self._text = []
        elif tag in self._defaults:
            self._open.append((attributes, dict(self._defaults[tag])))
            if tag == "graph":
                self._directed = attributes.get("edgedefault") != "undirected"
                names = set(self._names.values())
                self.times = _HOURS if names.issuperset(_HOURS) else [*names & {"seconds"}]
        elif tag == "key":
            self._key = attributes
            if (name := attributes.get("attr.name")) in _USED:
                self._names[attributes.get("id", "")] = name

    def text(self, text: str) -> None:
        if self._name:
            self._text.append(text)

    def end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("data", "default"):
            if self._name and (value := "".join(self._text).strip()) not in ("", "nan", "None"):
                if tag == "data" and self._open:
                    self._open[-1][1][self._name] = value
                for kind, defaults in self._defaults.items() if tag == "default" else ():
                    if self._key.get("for", "all") in (kind, "all"):
                        defaults[self._name] = value
            self._name = None
        elif tag in self._defaults:
            attributes, data = self._open.pop()
            if tag == "edge":
                self._edge(attributes, data)
            elif tag == "node":
                self._node(attributes.get("id", ""), data)
            else:
                self.crs = data.get("crs")

    def _node(self, node: str, data: dict[str, str]) -> None:
        position = tuple(self._number(data, name) for name in ("y", "x", "lat", "lon"))
        if node in self.nodes:
            if not np.array_equal(self.nodes[node], position, equal_nan=True):
                raise InputError(f"{self.path} has node {node!r:.60} in two places. Remove one.")
            self.dropped["repeated nodes"] += 1
        self.nodes[node] = position
        check_counts(self.path, corners=len(self.nodes))

    def _edge(self, attributes: dict[str, str], data: dict[str, str]) -> None:
        if not _is_open(data):
            self.dropped["links closed to cars, or for parking"] += 1
            return
        ends = [(attributes.get("source", ""), attributes.get("target", ""))]
        if attributes.get("directed", str(self._directed)).lower() not in ("true", "1"):
            is_one_way = data.get("oneway", "").lower() in ("true", "yes", "1")
            if is_one_way and {data.get("from"), data.get("to")} == set(ends[0]):
                ends = [(data["from"], data["to"])]
            else:
                self.dropped["one-way links of unknown direction, taken as two-way"] += is_one_way
                ends.append(ends[0][::-1])
        kmh = self._number(data, "speed_kph")
        kmh = kmh if kmh > 0 else roads.limit_kmh(data)
        for pair in ends:
            self.ends.append(pair)
            self.highways.append(roads.main_highway(data.get("highway", "")))
            self.figures.extend(
                (self._number(data, "length"), kmh, self._number(data, "travel_time"))
            )
            self.seconds.extend(self._number(data, name) for name in self.times)
        check_counts(self.path, links=len(self.ends))

    def _number(self, data: dict[str, str], name: str) -> float:
        if (text := data.get(name)) is None:
            return math.nan
        try:
            if not text.startswith("["):
                return float(text)
            parts = list(map(float, roads.listed(text)))
        except ValueError:
            raise InputError(
                f"{self.path} has the {name} {text!r:.60}. Write it as a number with no unit."
            ) from None
        return sum(parts) / (len(parts) if name == "speed_kph" else 1)


def read_graphml(path: Path) -> Draft:
    graph = _Graph(path)
    with safe_xml.parsing(path) as parser, path.open("rb") as file:
        parser.StartElementHandler, parser.EndElementHandler = graph.start, graph.end
        parser.CharacterDataHandler = graph.text
        while block := file.read(1 << 24):
            parser.Parse(block)
        parser.Parse(b"", True)
    position = {node: at for at, node in enumerate(graph.nodes)}
    ends = np.array([position.get(node, -1) for pair in graph.ends for node in pair], np.int64)
    known = (ends[::2] >= 0) & (ends[1::2] >= 0)
    if not known.any():
        raise no_street(path)
    graph.dropped["links that name an unknown node"] += int((~known).sum())
    source, target = ends.reshape(-1, 2)[known].T

    positions = np.array(list(graph.nodes.values()))
    # Older versions keep the degrees of a projected graph, and trips mostly come in degrees.
    has_degrees = np.isnan(positions[:, 2:]).sum() <= np.isnan(positions[:, :2]).sum()
    points = positions[:, 2:] if has_degrees else positions[:, :2]
    in_metres = not has_degrees and are_metres(points, source, target, graph.crs)

    length_m, kmh, free_s = np.array(graph.figures).reshape(-1, 3).T
    seconds = np.array(graph.seconds).reshape(len(graph.ends), len(graph.times)).T
    times_given = not np.isnan(seconds).all()
    if not times_given:
        seconds = free_s[None]
        guessed = known & np.isnan(kmh) & np.isnan(free_s) & (np.array(graph.highways) != "")
        graph.dropped["links with no speed limit, given their kind's usual one"] += guessed.sum()
        kmh = roads.with_usual_speeds(kmh, graph.highways)
    return Draft(
        ids=plain_ids(graph.nodes),
        source=source,
        target=target,
        points=points,
        in_metres=in_metres,
        length_m=length_m[known],
        seconds=seconds[:, known],
        speed_kmh=kmh[known],
        road_class=np.array([roads.road_class(highway) for highway in graph.highways])[known],
        times_given=times_given,
        kind="GraphML",
        dropped=graph.dropped,
        crs=graph.crs,
    )


def _is_open(data: dict[str, str]) -> bool:
    """A link that merges several ways is open if all are. One with no highway tag is a road."""
    tags = {"highway": "road"} | {name: data[name] for name in _ACCESS if name in data}
    first = {name: roads.listed(value)[0] for name, value in tags.items()}
    return all(
        roads.is_open(first | {name: one})
        for name, value in tags.items()
        for one in roads.listed(value)
    )
