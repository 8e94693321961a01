"""What every controller is."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import gymnasium
import numpy as np
from numpy.typing import NDArray

from amod_gym import AMoDEnv, InputError, Observation
from amod_gym.arrays import Floats
from amod_gym.clock import HOUR_S

Env = gymnasium.Env[Any, Any]


def city_of(env: Env) -> AMoDEnv:
    """The environment beneath any wrappers."""
    unwrapped = getattr(env, "unwrapped", None)
    if not isinstance(unwrapped, AMoDEnv):
        raise InputError(
            f"Controllers need an amod-gym environment, not {env!r:.80}. Pass the result of "
            "gymnasium.make; for a vector environment, one made with the same settings."
        )
    return unwrapped


class Controller(ABC):
    """A policy for the full environment. A subclass needs only ``act``.

    Attributes:
        causal: False if the controller is told the future.
        travel_time_s: (n, n) the environment's all-day travel times.
        rng: The controller's only source of randomness, seeded by ``reset``.
    """

    causal: ClassVar[bool] = True

    def __init__(self, env: Env) -> None:
        city = city_of(env)
        self.region_count = city.region_count
        self.travel_time_s = city.travel_time_s
        self._by_hour_s = city.travel_time_by_hour_s
        self.period_s = city.settings.period_s
        self.rng = _generator(0)

    @abstractmethod
    def act(self, obs: Observation) -> NDArray[Any]:
        """Return (n, n) tasks: entry (i, j) asks that many idle vehicles to drive from i to j."""

    def reset(self, seed: int | None = None) -> None:
        """Start an episode. Without a seed, the random stream goes on."""
        if seed is not None:
            self.rng = _generator(seed)

    def travel_times_ahead_s(self, obs: Observation, periods: int = 1) -> Floats:
        """(periods, n, n) travel times for drives that start now, and in each following period."""
        if len(self._by_hour_s) == 1:
            return np.broadcast_to(self._by_hour_s, (periods, *self.travel_time_s.shape))
        start_s = round(obs["clock"][0] * HOUR_S) + np.arange(periods) * self.period_s
        times_s: Floats = self._by_hour_s[start_s // HOUR_S % 24]
        return times_s

    def settings(self) -> dict[str, Any]:
        """The options that reproduce this controller, as plain data."""
        return {}

    def diagnostics(self) -> dict[str, float]:
        """What the controller has to report since the last reset, such as ``fallbacks``."""
        return {}

    def predict(
        self,
        observation: Observation,
        state: Any = None,
        episode_start: NDArray[Any] | None = None,
        deterministic: bool = False,
    ) -> tuple[NDArray[np.float32], Any]:
        """Stable-Baselines3's interface: actions for one observation or a batch of them."""
        if np.ndim(observation["idle"]) == 1:
            return np.asarray(self.act(observation), np.float32), state
        batch = len(observation["idle"])
        if batch > 1 and not self.causal:
            raise InputError(
                f"{type(self).__name__} knows the future of one environment, so it cannot act "
                f"for {batch}. Make one controller for each."
            )
        actions = [self.act({k: v[row] for k, v in observation.items()}) for row in range(batch)]
        return np.array(actions, np.float32), state


def _generator(seed: int) -> np.random.Generator:
    # The environment is often given the same seed, and must not share its stream.
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2,)))
