"""The compact reward."""

from typing import Any, SupportsFloat

import gymnasium

from amod_gym import clock
from amod_gym.wrappers.view import view_of


class RewardPerRequest(gymnasium.RewardWrapper[Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Rewards minus the step's cost in minutes, per request of an average period."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._scale = clock.HOUR_S / 60 / view_of(env).requests_per_period

    def reward(self, reward: SupportsFloat) -> float:
        return float(reward) * self._scale
