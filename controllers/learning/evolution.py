"""An evolution strategy: mirrored perturbations of one network meet the very same customers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from amod_gym import AMoDEnv
from amod_gym.arrays import Floats
from amod_gym.vector.env import RegionalVectorEnv
from controllers.learning.graph_network import GraphNetwork
from controllers.learning.mlp import RegionMLP


def batch_of(env: AMoDEnv, count: int, **options: Any) -> RegionalVectorEnv:
    return RegionalVectorEnv(count, env.scenario, **options, **vars(env.world.given))


def play(
    env: RegionalVectorEnv,
    network: RegionMLP | GraphNetwork,
    seed: int | list[int],
    options: dict[str, Any] | None = None,
    on_step: Callable[[Floats, Floats], None] = lambda features, rewards: None,
) -> Floats:
    """The objective's loss in one episode of each environment."""
    flat, info = env.reset(seed=seed, options=options)
    for _ in range(env.city.episode_periods):
        features = flat.reshape(env.num_envs, env.city.region_count, -1)
        flat, rewards, _, _, info = env.step(network.act(features))
        on_step(features, rewards)
    losses: Floats = env.city.world.objective.loss(info["metrics"])
    return losses


def by_differences(losses: Floats) -> Floats:
    """As in augmented random search (Mania et al., 2018)."""
    forward, backward = np.split(losses, 2)
    gain = backward - forward
    weights: Floats = np.r_[gain, -gain] / (2 * (np.linalg.norm(gain) + 1e-12))
    return weights


def by_ratios(losses: Floats) -> Floats:
    """So that one disaster does not decide the step. Negative losses have no logarithm."""
    return by_differences(np.log(losses + 0.01) if losses.min() >= 0 else losses)


def by_ranks(losses: Floats) -> Floats:
    """As in CMA-ES: the better half is recombined, and the best counts most."""
    half, weights = len(losses) // 2, np.zeros(len(losses))
    weights[np.argsort(losses)[:half]] = np.log(half + 0.5) - np.log(np.arange(1, half + 1))
    shares: Floats = weights / weights.sum()
    return shares


@dataclass(frozen=True)
class Strategy:
    """``noise`` and ``learning_rate`` are functions of the share of the training that is done.

    Attributes:
        weigh: From the population's losses to each perturbation's weight in the step.
        averaging: Of the running average that is kept, which has less of the steps' noise.
    """

    population: int
    weigh: Callable[[Floats], Floats]
    noise: Callable[[float], float]
    learning_rate: Callable[[float], float]
    momentum: float = 0.0
    averaging: float = 0.0


class Evolution:
    """Searches from ``centre``. Each parameter's noise and steps are in units of its ``scale``."""

    def __init__(self, strategy: Strategy, centre: Floats, scale: Floats) -> None:
        self._strategy, self._scale = strategy, scale
        self.restore({"centre": centre.astype(float)})

    def state(self) -> dict[str, Any]:
        return {"centre": self._centre, "average": self.average, "velocity": self._velocity}

    def restore(self, state: dict[str, Any]) -> None:
        self._centre: Floats = state["centre"].reshape(self._scale.shape)
        self.average: Floats = state.get("average", self._centre).reshape(self._scale.shape)
        self._velocity = state.get("velocity", 0 * self._centre).reshape(self._scale.shape)

    def improve(
        self, losses_of: Callable[[Floats], Floats], done: float, rng: np.random.Generator
    ) -> None:
        """One generation. ``losses_of`` takes (population, parameters)."""
        strategy = self._strategy
        half = rng.standard_normal((strategy.population // 2, len(self._centre)))
        directions = np.r_[half, -half]
        losses = losses_of(self._centre + strategy.noise(done) * self._scale * directions)
        step = strategy.weigh(losses) @ directions
        self._velocity = strategy.momentum * self._velocity + (1 - strategy.momentum) * step
        self._centre = self._centre + strategy.learning_rate(done) * self._scale * self._velocity
        # Early on there is little to average, and much to keep up with.
        kept = strategy.averaging * min(1.0, 0.5 + done)
        self.average = kept * self.average + (1 - kept) * self._centre
