"""The entry points of the RL4AMOD ids, which take its JSON files as well as scenarios."""

import os
from pathlib import Path
from typing import Any

from amod_gym.env import AMoDEnv
from amod_gym.extensions.rl4amod import check_rules
from amod_gym.scenario.built_in import BUILT_IN_CITIES
from amod_gym.scenario.scenario import Scenario
from amod_gym.scenario.storage import is_scenario_file
from amod_gym.vector.env import RegionalVectorEnv
from amod_gym.wrappers import regional

_City = Scenario | str | os.PathLike[str]


def make_env(scenario: _City, **settings: Any) -> AMoDEnv:
    return AMoDEnv(_by_its_rules(scenario), **settings)


def make_regional(scenario: _City, **settings: Any) -> regional.Regional:
    return regional.make_regional(_by_its_rules(scenario), **settings)


def make_vector(num_envs: int = 1, *, scenario: _City, **settings: Any) -> RegionalVectorEnv:
    return RegionalVectorEnv(num_envs, _by_its_rules(scenario), **settings)


def _by_its_rules(scenario: _City) -> Scenario:
    if not isinstance(scenario, Scenario):
        path = Path(scenario).expanduser()
        if scenario not in BUILT_IN_CITIES and path.exists() and not is_scenario_file(path):
            return Scenario.from_trips(path, rules="rl4amod")
        scenario = Scenario.load(scenario if scenario in BUILT_IN_CITIES else path)
    check_rules(scenario)
    return scenario


# Gymnasium reads the render modes from the entry point.
make_env.metadata = make_regional.metadata = AMoDEnv.metadata  # type: ignore[attr-defined]
