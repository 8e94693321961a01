"""A Gymnasium environment around a fast simulator of a mobility-on-demand fleet.

Importing the package registers the environment ids.
"""

import gymnasium
from gymnasium.envs.registration import WrapperSpec

from amod_gym.demand.disturbances import LevelShift, Surge
from amod_gym.demand.drifting import Drift, DriftingDemand
from amod_gym.demand.playback import Playback
from amod_gym.demand.poisson import PoissonDemand
from amod_gym.demand.process import DemandProcess, Window
from amod_gym.demand.profile import DailyProfile
from amod_gym.env import AMoDEnv
from amod_gym.errors import DataWarning, InputError
from amod_gym.extensions.electric.settings import Electric
from amod_gym.observation import Observation
from amod_gym.requests import Requests
from amod_gym.scenario.history import History
from amod_gym.scenario.scenario import Scenario
from amod_gym.simulator.dispatch.protocol import Dispatcher, Offer
from amod_gym.simulator.objective import FareTariff
from amod_gym.vector.makers import parallel_env, sb3_vec_env

__version__ = "0.1.0"

__all__ = [
    "AMoDEnv",
    "DailyProfile",
    "DataWarning",
    "DemandProcess",
    "Dispatcher",
    "Drift",
    "DriftingDemand",
    "Electric",
    "FareTariff",
    "History",
    "InputError",
    "LevelShift",
    "Observation",
    "Offer",
    "Playback",
    "PoissonDemand",
    "Requests",
    "Scenario",
    "Surge",
    "Window",
    "parallel_env",
    "sb3_vec_env",
]

_LEARNING_VIEW = tuple(
    WrapperSpec(name, f"amod_gym.wrappers:{name}", {})
    for name in ("WantedStock", "RegionFeatures", "RewardPerRequest")
)
for _prefix, _version, _options in (
    ("AMoD", 0, {}),
    ("AMoD-Hangzhou", 0, {"scenario": "hangzhou"}),
    ("AMoD-NYC", 0, {"scenario": "nyc"}),
    ("AMoD-NYC", 1, {"scenario": "nyc-v1"}),
    ("AMoD-Manhattan", 0, {"scenario": "manhattan"}),
    ("AMoD-Manhattan-Electric", 0, {"scenario": "manhattan-electric"}),
):
    gymnasium.register(f"{_prefix}-v{_version}", "amod_gym.env:AMoDEnv", kwargs=_options)
    gymnasium.register(
        f"{_prefix}-Compact-v{_version}",
        "amod_gym.env:AMoDEnv",
        additional_wrappers=_LEARNING_VIEW,
        kwargs=_options,
    )
for _prefix, _options in (
    ("AMoD", {}),
    ("AMoD-Hangzhou", {"scenario": "hangzhou"}),
    ("AMoD-NYC", {"scenario": "nyc-v1"}),
    ("AMoD-Manhattan", {"scenario": "manhattan"}),
    ("AMoD-Manhattan-Electric", {"scenario": "manhattan-electric"}),
):
    gymnasium.register(
        f"{_prefix}-Regional-v0",
        "amod_gym.wrappers.regional:make_regional",
        vector_entry_point="amod_gym.vector.env:RegionalVectorEnv",
        kwargs=_options,
    )
_options = {"scenario": "rl4amod-brooklyn"}
gymnasium.register(
    "AMoD-RL4AMOD-v0", "amod_gym.extensions.rl4amod.entry_points:make_env", kwargs=_options
)
gymnasium.register(
    "AMoD-RL4AMOD-Compact-v0",
    "amod_gym.extensions.rl4amod.entry_points:make_env",
    additional_wrappers=_LEARNING_VIEW,
    kwargs=_options,
)
gymnasium.register(
    "AMoD-RL4AMOD-Regional-v0",
    "amod_gym.extensions.rl4amod.entry_points:make_regional",
    vector_entry_point="amod_gym.extensions.rl4amod.entry_points:make_vector",
    kwargs=_options,
)
