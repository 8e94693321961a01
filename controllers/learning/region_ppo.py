"""PPO with a reward, a value and an advantage for each region."""

from collections.abc import Callable
from typing import Any, Self

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.type_aliases import GymEnv
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from amod_gym import InputError
from amod_gym.arrays import Floats
from amod_gym.views.regional.features import FEATURE_LIMIT
from amod_gym.views.regional.view import RegionalView

# Only disasters are compressed. Compressing ordinary queues would teach regions to risk them.
_HUGE_REWARD = 30.0
_DEFAULTS: dict[str, Any] = {
    "n_steps": 24,
    "batch_size": 2_048,
    "n_epochs": 2,
    "gamma": 0.9,
    "gae_lambda": 0.9,
    "learning_rate": 1e-3,
}


class _ByRegion(VecEnvWrapper):
    """Each region of each environment as an environment of its own."""

    def __init__(self, venv: VecEnv) -> None:
        shapes = venv.observation_space.shape, venv.action_space.shape
        view = venv.get_attr("region_view", [0])[0] if venv.has_attr("region_view") else None
        n = view.region_count if isinstance(view, RegionalView) else 0
        if not view or shapes != ((n * view.feature_count,), (n * view.action_count,)):
            raise InputError("RegionPPO needs the regional view. Use an id with Regional in it.")
        features = gymnasium.spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (view.feature_count,))
        super().__init__(venv, features, gymnasium.spaces.Box(-1, 1, (view.action_count,)))
        self.region_count = n
        self._sees_the_end = not {"time_left", "hours_left"}.isdisjoint(view.feature_names)
        self.num_envs = venv.num_envs * n
        self.reward_key = "shaped_region_rewards"
        self.value_of: Callable[[Floats], Floats] = lambda features: np.zeros(len(features))

    def reset(self) -> Floats:
        return np.asarray(self.venv.reset()).reshape(self.num_envs, -1)

    def step_async(self, actions: Floats) -> None:
        self.venv.step_async(actions.reshape(self.venv.num_envs, -1))

    def step_wait(self) -> VecEnvStepReturn:
        flat, _, ended, infos = self.venv.step_wait()
        n, nothing = self.region_count, dict[str, Any]()
        rewards = np.stack([info[self.reward_key] for info in infos]) * n
        rewards = _HUGE_REWARD * np.arcsinh(rewards / _HUGE_REWARD)
        by_region = [nothing] * self.num_envs
        for env in np.flatnonzero(ended):
            # Unless the features show their end, episodes are cut off, not over. PPO would
            # bootstrap this one region at a time.
            if not self._sees_the_end:
                rewards[env] += self.value_of(infos[env]["terminal_observation"].reshape(n, -1))
            by_region[env * n] = {key: infos[env][key] for key in {"episode"} & set(infos[env])}
        features = np.asarray(flat).reshape(self.num_envs, -1)
        return features, rewards.ravel().astype(np.float32), np.repeat(ended, n), by_region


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
        return wrapped if isinstance(wrapped, _ByRegion) else _ByRegion(wrapped)

    def get_env(self) -> VecEnv | None:
        """The environment of whole cities, as it was given."""
        return self.env.venv if isinstance(self.env, _ByRegion) else None

    def learn(self, total_timesteps: int, *args: Any, **options: Any) -> Self:
        """``total_timesteps`` are steps of a city; ``num_timesteps`` counts those of regions."""
        assert isinstance(self.env, _ByRegion), "Give the model an environment to learn in."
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
