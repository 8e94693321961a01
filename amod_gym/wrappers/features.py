"""The compact observation."""

from typing import Any

import gymnasium
import numpy as np

from amod_gym.arrays import Floats
from amod_gym.observation import Observation
from amod_gym.views.compact.view import FEATURE_LIMIT, FEATURES, view_of


class RegionFeatures(
    gymnasium.ObservationWrapper[Floats, Any, Observation], gymnasium.utils.RecordConstructorArgs
):
    """Observes a flat vector: the features of the first region, then those of the next."""

    def __init__(self, env: gymnasium.Env[Observation, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self.region_view = view_of(env)
        size = self.region_view.region_count * len(FEATURES)
        self.observation_space = gymnasium.spaces.Box(
            -FEATURE_LIMIT, FEATURE_LIMIT, (size,), np.float32
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        observation: Any
        observation, info = self.env.reset(seed=seed, options=options)
        self.region_view.follow(self.env)
        return self.observation(observation), info

    def observation(self, observation: Observation) -> Floats:
        return self.region_view.read(observation).features.ravel()
