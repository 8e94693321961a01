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
        self.region_view = view_of(env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        begun = self.env.reset(seed=seed, options=options)
        self.region_view.follow(self.env)
        return begun

    def reward(self, reward: SupportsFloat) -> float:
        return float(reward) * (clock.HOUR_S / 60 / self.region_view.requests_per_period)
