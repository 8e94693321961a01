"""The compiled vector environment as Stable-Baselines3 wants it."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from amod_gym.arrays import Floats
from amod_gym.errors import InputError
from amod_gym.vector.env import RegionalVectorEnv
from amod_gym.views.regional.credit import PART_KEYS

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
        return self.batch.reset(seed=seeds, options=options[0])[0]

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


def _same(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return one.keys() == other.keys() and all(np.array_equal(one[k], other[k]) for k in one)
