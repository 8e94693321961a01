"""The problems of each version. A name keeps its problem for good, and a version its names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from amod_gym import AMoDEnv, DemandProcess, InputError, Requests, Scenario, Surge, Window
from benchmarks.study.study import Study
from benchmarks.suite.bay import bay_city

TEST_SEEDS = (0, 1, 2, 3, 4)
VALIDATION_SEEDS = tuple(range(2**20, 2**20 + 8))


@dataclass(frozen=True)
class Problem:
    """A city and the environment's settings. ``demand`` makes the process that draws episodes."""

    name: str
    city: Callable[[], Scenario]
    fleet_size: int
    settings: Mapping[str, Any]
    demand: Callable[[Scenario], DemandProcess] | None = None

    def study(self, controllers: Sequence[str], seeds: Sequence[int], **options: Any) -> Study:
        fleets = [self.fleet_size]
        return Study(self.city(), controllers, seeds, fleets=fleets, **self._settings(), **options)

    def env(self) -> AMoDEnv:
        return AMoDEnv(self.city(), fleet_size=self.fleet_size, **self._settings())

    def _settings(self) -> dict[str, Any]:
        return {**self.settings, "demand": self.demand and self.demand(self.city())}


def _hangzhou() -> Scenario:
    return Scenario.load("hangzhou")


def _manhattan() -> Scenario:
    return Scenario.load("nyc-v1")


def _surge(city: Scenario) -> DemandProcess:
    # The 7th to 16th busiest: neither the centre, where vehicles gather anyway, nor too small.
    regions = (0, 36, 6, 45, 11, 20, 13, 26, 23, 18)
    return RandomSurge(city.demand, 3, regions, 4, ("12:30", "12:45", "13:00", "13:15", "13:30"))


VERSIONS: dict[int, tuple[Problem, ...]] = {
    1: (
        Problem("ample", _hangzhou, 5_500, {"start": "07:00", "hours": 3}),
        Problem("tight", _hangzhou, 4_000, {"start": "16:30", "hours": 3}),
        Problem("surge", _hangzhou, 5_000, {"start": "12:00", "hours": 3}, _surge),
        Problem("impatient", _hangzhou, 4_500, {"start": "07:00", "hours": 3, "patience_s": 300}),
        Problem("manhattan", _manhattan, 6_000, {"start": "17:00", "hours": 3}),
        Problem("bay", cache(bay_city), 1_400, {"start": "06:30", "hours": 3}),
    )
}


def problems_of(version: int | None) -> tuple[int, tuple[Problem, ...]]:
    """The version, by default the latest, and its problems."""
    version = max(VERSIONS) if version is None else version
    if version not in VERSIONS:
        raise InputError(
            f"There is no suite version {version!r}. Choose from {', '.join(map(str, VERSIONS))}, "
            "or upgrade amod-gym."
        )
    return version, VERSIONS[version]


@dataclass(frozen=True)
class RandomSurge:
    """An hour's ``Surge`` in ``count`` of ``regions``, from one of ``starts``, drawn by seed."""

    demand: DemandProcess
    factor: float
    regions: tuple[int, ...]
    count: int
    starts: tuple[str, ...]

    def sample(self, window: Window, rng: np.random.Generator) -> Requests:
        regions = rng.choice(self.regions, self.count, replace=False).tolist()
        start = self.starts[rng.integers(len(self.starts))]
        surge = Surge(self.demand, self.factor, regions=regions, start=start, hours=1)
        return surge.sample(window, rng)
