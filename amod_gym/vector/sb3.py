"""The compiled vector environment as Stable-Baselines3 wants it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env.base_vec_env import (
    VecEnv,
    VecEnvIndices,
    VecEnvStepReturn,
    VecEnvWrapper,
)

from amod_gym.arrays import Floats
from amod_gym.errors import InputError
from amod_gym.extensions.protocol import FEATURE_LIMIT
from amod_gym.vector.env import RegionalVectorEnv
from amod_gym.views.bids.view import BidView
from amod_gym.views.regional.credit import PART_KEYS
from amod_gym.views.regional.view import RegionalView

# Only disasters are compressed. Compressing ordinary queues would teach regions to risk them.
_HUGE_REWARD = 30.0
_BY_REGION = ("region_rewards", "shaped_region_rewards", *PART_KEYS)
_ONE_BY_ONE = "Use Stable-Baselines3's make_vec_env for environments that stand alone."


class RegionalVecEnv(VecEnv):
    """Resets in the step that ends the episodes, and gives each environment an info of its own.

    Attributes:
        batch: The Gymnasium vector environment. Its environments share their settings.
    """

    def __init__(self, batch: RegionalVectorEnv) -> None:
        self.batch = batch
        super().__init__(batch.num_envs, batch.single_observation_space, batch.single_action_space)

    def reset(self) -> Floats:
        seeds, options = self._seeds, self._options
        self._reset_seeds()
        self._reset_options()
        obs: Floats = self.batch.reset(seed=seeds, options=options[0])[0]
        return obs

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        """Settings for the episodes that the next ``reset`` begins, the same for all."""
        if isinstance(options, list):
            if len(options) != self.num_envs or not all(_same(o, options[0]) for o in options):
                raise InputError(
                    "Each environment of a batch takes the same options: give one dict. "
                    f"{_ONE_BY_ONE}"
                )
            options = options[0]
        super().set_options(options)

    def step_async(self, actions: Floats) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, _, ended, info = self.batch.step(self._actions)
        infos: list[dict[str, Any]] = [
            {key: info[key][index] for key in _BY_REGION} | {"TimeLimit.truncated": False}
            for index in range(self.num_envs)
        ]
        if ended[0]:
            metrics = {k: v.tolist() for k, v in info["metrics"].items() if not k.startswith("_")}
            for index, own in enumerate(infos):
                own["TimeLimit.truncated"], own["terminal_observation"] = True, obs[index]
                own["metrics"] = {name: values[index] for name, values in metrics.items()}
            obs = self.batch.reset()[0]
        return obs, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.batch.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """What environments share, such as ``region_count``, ``settings`` and ``region_view``."""
        batch = self.batch
        own = {
            "observation_space": batch.single_observation_space,
            "action_space": batch.single_action_space,
            "region_view": batch.region_view,
            "spec": batch.spec,
        }
        value = own[attr_name] if attr_name in own else getattr(batch.city, attr_name)
        if attr_name.startswith("np_random") or hasattr(value, "__self__"):
            raise AttributeError(
                f"An environment of a batch has no {attr_name} of its own. {_ONE_BY_ONE}"
            )
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(
            f"Cannot set {attr_name} in one environment of a batch. "
            "Change settings with set_options."
        )

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise InputError(f"Cannot call {method_name} in one environment of a batch. {_ONE_BY_ONE}")

    def env_is_wrapped(
        self,
        wrapper_class: type[Any],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class ByRegion(VecEnvWrapper):
    """Each region of each environment as an environment of its own, with its own reward.

    Attributes:
        reward_key: Of the rewards in each step's info.
        value_of: If set, it values the last features of episodes that are cut off, all at once.
            Otherwise the algorithm does that, one region at a time.
    """

    def __init__(self, venv: VecEnv) -> None:
        shapes = venv.observation_space.shape, venv.action_space.shape
        view = venv.get_attr("region_view", [0])[0] if venv.has_attr("region_view") else None
        n = view.region_count if isinstance(view, RegionalView | BidView) else 0
        if not view or shapes != ((n * view.feature_count,), (n * view.action_count,)):
            raise InputError("Learning by region needs the regional view. Use a Regional id.")
        features = Box(-FEATURE_LIMIT, FEATURE_LIMIT, (view.feature_count,))
        super().__init__(venv, features, Box(-1, 1, (view.action_count,)))
        self.region_count, self.num_envs = n, venv.num_envs * n
        self._sees_the_end = not {"time_left", "hours_left"}.isdisjoint(view.feature_names)
        self.reward_key = "shaped_region_rewards"
        self.value_of: Callable[[Floats], Floats] | None = None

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
            last = infos[env]["terminal_observation"].reshape(n, -1)
            # Unless the features show their end, episodes are cut off, not over.
            if self.value_of is None:
                cut = {"TimeLimit.truncated": not self._sees_the_end}
                by_region[env * n : (env + 1) * n] = [
                    cut | {"terminal_observation": one} for one in last
                ]
            elif not self._sees_the_end:
                rewards[env] += self.value_of(last)
            of_city = {key: infos[env][key] for key in {"episode", "metrics"} & set(infos[env])}
            by_region[env * n] = by_region[env * n] | of_city
        features = np.asarray(flat).reshape(self.num_envs, -1)
        return features, rewards.ravel().astype(np.float32), np.repeat(ended, n), by_region


def _same(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return one.keys() == other.keys() and all(np.array_equal(one[k], other[k]) for k in one)
