"""The two ends of each problem's scale. They take minutes to compute, so they are stored."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from benchmarks.results.run import write_json

STORED = Path(__file__).with_name("anchors.json")


@dataclass(frozen=True)
class Anchor:
    """One test episode, with costs per request. ``requests`` tells it from any other episode."""

    seed: int
    requests: int
    constant_cost_s: float
    bound_cost_s: float

    def score(self, cost_s: float) -> float:
        """0 at the best constant and 100 at the bound; equal ratios of cost are equal steps."""
        span = math.log(self.constant_cost_s / self.bound_cost_s)
        return 100 * math.log(self.constant_cost_s / cost_s) / span


@dataclass(frozen=True)
class Scale:
    """``constant`` is the problem's best constant action, as ``--controllers`` takes it."""

    constant: str
    episodes: tuple[Anchor, ...]


def read_scales(path: Path = STORED) -> dict[str, Scale]:
    """By the problem's name."""
    return {
        name: Scale(scale["constant"], tuple(Anchor(**anchor) for anchor in scale["episodes"]))
        for name, scale in json.loads(path.read_bytes())["tasks"].items()
    }


def write_scales(path: Path, scales: Mapping[str, Scale]) -> None:
    write_json(path, {"tasks": {name: asdict(scale) for name, scale in scales.items()}})
