"""The regional view as one wrapper."""

import os
from typing import Any, cast

import gymnasium
from numpy.typing import ArrayLike

from amod_gym.arrays import Floats
from amod_gym.env import AMoDEnv, all_or_nothing
from amod_gym.errors import InputError
from amod_gym.observation import Observation
from amod_gym.scenario.scenario import Scenario


class Regional(
    gymnasium.Wrapper[Any, ArrayLike, Any, Any],
    gymnasium.utils.RecordConstructorArgs,
):
    """Observes 32 features and takes three numbers for each region, one region after another.

    The numbers, in [-1, 1], are the vehicles to send, those to receive, and the safety stock. The
    reward is minus the step's cost in minutes, per request of an average period. Extensions
    append features and numbers, and another objective has its own unit: see docs/views.md.

    Attributes:
        full_observation: The wrapped environment's latest observation.
    """

    def __init__(self, env: gymnasium.Env[Observation, Any]) -> None:
        from amod_gym.views.regional.features import FEATURE_LIMIT
        from amod_gym.views.regional.view import RegionalView

        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        if not isinstance(env.unwrapped, AMoDEnv) or env.has_wrapper_attr("region_view"):
            raise InputError(f"The regional view wraps a full amod-gym environment, not {env}.")
        self.region_view = view = RegionalView(env.unwrapped)
        features, actions = (view.region_count * k for k in (view.feature_count, view.action_count))
        self.observation_space = gymnasium.spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (features,))
        self.action_space = gymnasium.spaces.Box(-1, 1, (actions,))
        self.full_observation: Observation | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        self.full_observation = obs
        self.region_view.follow(self.env)
        return self._read(obs).features.flatten(), info

    def step(self, action: ArrayLike) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        from amod_gym.views.regional.credit import FAR, shaped_rewards

        if self.full_observation is None:
            raise gymnasium.error.ResetNeeded("No episode has begun. Call reset() first.")
        view, city = self.region_view, self.env.unwrapped
        assert isinstance(city, AMoDEnv)
        # After a refused reset, the view may fit no episode.
        city.running()
        decision: Any = view.decision(view.read(self.full_observation), action)
        obs, reward, terminated, truncated, info = self.env.step(decision)
        self.full_observation, reading = obs, self._read(obs)
        now = reading.expected
        shaped = shaped_rewards(city, obs["idle"], now.nearness[FAR], now.most_rent_s)
        info = info | {
            "region_rewards": info["region_rewards"] * view.reward_scale,
            "shaped_region_rewards": shaped * view.reward_scale,
        }
        scaled = float(reward) * view.reward_scale
        return reading.features.flatten(), scaled, terminated, truncated, info

    def _read(self, obs: Observation) -> Any:
        try:
            return self.region_view.read(obs)
        except BaseException:
            # The environment has moved on, and its reward would be lost.
            with all_or_nothing(cast(AMoDEnv, self.env.unwrapped)):
                raise


def make_regional(
    scenario: Scenario | str | os.PathLike[str] = "hangzhou", **settings: Any
) -> Regional:
    """The entry point of the Regional ids."""
    return Regional(AMoDEnv(scenario, **settings))


# Gymnasium reads the render modes from the entry point.
make_regional.metadata = AMoDEnv.metadata  # type: ignore[attr-defined]
