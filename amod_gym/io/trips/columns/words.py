"""What a column's name says, word by word: ``SLng``, ``fromLinkId``, ``rq_time``."""

import re
from dataclasses import dataclass
from functools import cache

_MEANINGS = {
    "request": "request requested req rq submission submitted booking booked order ordered call "
    "created creation",
    "origin": "origin orig ori org pickup pick picked pu start started starting begin began from "
    "source src departure depart departed dep board boarding checkout unlock",
    "destination": "destination dest dst des dropoff drop dropped do end ended ending to target "
    "arrival arrive arrived arr finish finished alight alighting return returned completed",
    # These name an end only where no other word does: stop_time, but from_stop and ended_on.
    "weak origin": "o s p on 1",
    "weak destination": "d e off stop 2",
    "time": "time datetime timestamp stamp ts at date dt tm t epoch unix",
    "lat": "lat latitude lati",
    "lon": "lon lng long longitude longi",
    "x": "x east easting",
    "y": "y north northing",
    "place": "zone region station area district node link taz tract cell grid hub dock kiosk "
    "location loc place community neighborhood neighbourhood h3 geohash",
    "id": "id code no number num index idx",
    "name": "name",
    "duration": "duration dur elapsed",
    "ride": "trip ride travel trav journey rental",
    "seconds": "sec secs second seconds",
    "milliseconds": "ms msec millis milliseconds",
    "minutes": "min mins minute minutes",
    "hours": "hour hours hr hrs",
    "filler": "total up get in of the local utc actual gps wgs 84 utm coord coords coordinate "
    "pos point centroid deg m passenger customer census",
    # Not what happened to the customer.
    "other": "latest max estimated est expected planned scheduled eta predicted driver wait "
    "waiting cancel cancelled canceled update updated payment shift direct next previous prev",
}
_MEANING = {word: meaning for meaning, words in _MEANINGS.items() for word in words.split()}
_SIDES = ("request", "origin", "destination")
_LONGEST_RUN = 40
UNITS_S = {"milliseconds": 0.001, "seconds": 1, "minutes": 60, "hours": 3_600}


@dataclass(frozen=True)
class Name:
    """A column's name.

    Attributes:
        words: In lower case, with run-together ones parted.
        meanings: Those of its words, with ``unknown`` for any that has none.
        side: ``request``, ``origin``, ``destination``, ``both``, or None if no word tells.
        unit_s: The unit of time that it names.
    """

    words: tuple[str, ...]
    meanings: frozenset[str]
    side: str | None
    unit_s: float | None


def read_name(name: str) -> Name:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name).casefold()
    spaced = re.sub(r"in[\W_]*vehicle", "ride", spaced)
    runs = re.findall(r"h3|[^\W\d_]+|\d+", spaced)
    words = tuple(word for run in runs for word in _parted(run) or (run,))
    if not set(words) <= _MEANING.keys():
        words = _parted("".join(runs)) or words  # Capitals can mislead, as in PUlocationID.
    meanings = {_MEANING.get(word, "unknown") for word in words}
    if len(words) > 2 and words[-1] == "s":
        meanings.add("seconds")
    ends = ("origin", "destination")
    is_a_stop = "stop" in words and (not meanings.isdisjoint(ends) or {"on", "off"} & set(words))
    weak = {_MEANING.get(word) for word in _bare(words) if not (is_a_stop and word == "stop")}
    sides = (
        [end for end in ends if end in meanings]
        or ["request"] * ("request" in meanings)
        or [end for end in ends if f"weak {end}" in weak]
    )
    if is_a_stop and "time" not in meanings:
        meanings.add("place")
    unit_s = next((unit_s for unit, unit_s in UNITS_S.items() if unit in meanings), None)
    side = "both" if len(sides) > 1 else next(iter(sides), None)
    return Name(words, frozenset(meanings), side, 1 if words[1:] == ("s",) else unit_s)


def likely_names() -> list[str]:
    """Names of two words, by which a header is told from a title above it."""
    ends = [word for word, meaning in _MEANING.items() if meaning.endswith(_SIDES)]
    kinds = ("time", "date", "lat", "lon", "lng", "latitude", "longitude", "zone", "node", "x", "y")
    return [name for end in ends for kind in kinds for name in (end + kind, kind + end)]


def _bare(words: tuple[str, ...]) -> tuple[str, ...]:
    """Without the unit of ``time_s``."""
    return words[:-1] if words[-1:] == ("s",) and {"time", "t"} & set(words) else words


@cache
def _parted(run: str) -> tuple[str, ...] | None:
    """The fewest known words that spell ``run``. Only the first or last may be a lone letter."""
    if run in _MEANING:
        return (run,)
    ways = [
        (run[:cut], *rest)
        for cut in range(1, len(run) if len(run) <= _LONGEST_RUN else 0)
        if run[:cut] in _MEANING and (rest := _parted(run[cut:]))
    ]
    # Short words spell much by chance: "cost", "mode", "stops".
    likely = [
        way
        for way in ways
        if all(len(word) > 1 for word in way[1:-1])
        and (len(way[-1]) > 1 or way[-1] in "xy")
        and (max(map(len, way)) > 2 or way[-1] in "xy")
    ]
    return min(likely, key=len, default=None)
