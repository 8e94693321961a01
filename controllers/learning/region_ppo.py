"""PPO with a reward, a value and an advantage for each region."""

from typing import Any, Self

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.type_aliases import GymEnv
from stable_baselines3.common.vec_env import VecEnv

from amod_gym.arrays import Floats
from amod_gym.vector.sb3 import ByRegion

_DEFAULTS: dict[str, Any] = {
    "n_steps": 24,
    "batch_size": 2_048,
    "n_epochs": 2,
    "gamma": 0.9,
    "gae_lambda": 0.9,
    "learning_rate": 1e-3,
}


class RegionPPO(PPO):
    """One policy, shared by all regions of the regional view, learns from each one's own reward.

    Each region has its own value, advantage and clipped ratio. The policy sees one region's
    features, so it runs on any city. Other arguments are PPO's, with defaults that suit this view.

    Args:
        shaped: Learn from ``shaped_region_rewards`` rather than ``region_rewards``.
    """

    def __init__(
        self, policy: Any = "MlpPolicy", env: Any = None, *, shaped: bool = True, **options: Any
    ) -> None:
        self.shaped = shaped
        options["policy_kwargs"] = {"log_std_init": -2.5} | (options.get("policy_kwargs") or {})
        super().__init__(policy, env, **_DEFAULTS | options)

    @staticmethod
    def _wrap_env(env: GymEnv, verbose: int = 0, monitor_wrapper: bool = True) -> VecEnv:
        wrapped = PPO._wrap_env(env, verbose, monitor_wrapper)
        return wrapped if isinstance(wrapped, ByRegion) else ByRegion(wrapped)

    def get_env(self) -> VecEnv | None:
        """The environment of whole cities, as it was given."""
        return self.env.venv if isinstance(self.env, ByRegion) else None

    def learn(self, total_timesteps: int, *args: Any, **options: Any) -> Self:
        """``total_timesteps`` are steps of a city; ``num_timesteps`` counts those of regions."""
        assert isinstance(self.env, ByRegion), "Give the model an environment to learn in."
        self.env.reward_key = "shaped_" * self.shaped + "region_rewards"
        self.env.value_of = self._value_of
        return super().learn(total_timesteps * self.env.region_count, *args, **options)

    def predict(self, observation: Any, *args: Any, **options: Any) -> tuple[Floats, Any]:
        """For the view's observation of one city or of several, of any size."""
        flat = np.asarray(observation)
        by_region = flat.reshape(-1, *self.observation_space.shape or ())
        action, state = super().predict(by_region, *args, **options)
        return action.reshape(*flat.shape[:-1], -1), state

    def _value_of(self, features: Floats) -> Floats:
        with torch.no_grad():
            values = self.policy.predict_values(self.policy.obs_to_tensor(features)[0])
        discounted: Floats = self.gamma * values.cpu().numpy().ravel()
        return discounted
