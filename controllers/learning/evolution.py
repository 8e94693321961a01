"""An evolution strategy: mirrored perturbations of one rule meet the very same customers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from amod_gym.arrays import Floats
from amod_gym.vector.env import RegionalVectorEnv
from controllers.learning.mlp import HIDDEN, TRAINED, SharedRule, Weights
from controllers.learning.score import score_of

POPULATION = 24
_NOISE = 0.03
_LEARNING_RATE = 0.006
_MOMENTUM = 0.7
# The rule that is kept is a running average, which has less of the steps' noise.
_AVERAGING = 0.94


def play(
    env: RegionalVectorEnv,
    rule: SharedRule,
    seed: int,
    options: dict[str, Any] | None = None,
    on_step: Callable[[Floats, Floats], None] = lambda features, rewards: None,
) -> Floats:
    """Each row's cost per request, or minus its profit, in one episode."""
    flat, info = env.reset(seed=seed, options=options)
    for _ in range(env.city.episode_periods):
        features = flat.reshape(env.num_envs, env.city.region_count, -1)
        flat, rewards, _, _, info = env.step(rule.act(features))
        on_step(features, rewards)
    losses: Floats = score_of(env.city).loss(info["metrics"])
    return losses


class Evolution:
    """Augmented random search (Mania et al., 2018), with momentum and averaging.

    Costs are compared in ``logarithms``, so that one disaster does not decide the step. Those that
    may be negative cannot be.
    """

    def __init__(self, weights: Weights, logarithms: bool = True) -> None:
        self._shapes, self._logarithms = {name: weights[name].shape for name in TRAINED}, logarithms
        self._fixed = {name: array for name, array in weights.items() if name not in TRAINED}
        self._centre = np.concatenate([weights[name].ravel() for name in TRAINED]).astype(float)
        self._average, self._velocity = self._centre.copy(), np.zeros_like(self._centre)
        # Hidden units act through small output weights, so they take larger steps.
        scales = {name: np.ones(shape) for name, shape in self._shapes.items()}
        scales["bias"] *= 2
        scales["last"] /= 2
        scales["first"][:, -HIDDEN:], scales["bias"][:, -HIDDEN:] = 3, 6
        self._scale = np.concatenate([scales[name].ravel() for name in TRAINED])

    def weights(self) -> Weights:
        return self._unpacked(self._average.astype(np.float32))

    def state(self) -> dict[str, Any]:
        moving = {"centre": self._centre, "average": self._average, "velocity": self._velocity}
        return self._fixed | moving

    def restore(self, state: dict[str, Any]) -> None:
        self._fixed = {name: state[name] for name in self._fixed}
        self._centre, self._average = state["centre"], state["average"]
        self._velocity = state["velocity"]

    def improve(
        self, costs_of: Callable[[SharedRule], Floats], done: float, rng: np.random.Generator
    ) -> None:
        """One generation. ``done`` is the share of the training that lies behind."""
        directions = rng.standard_normal((POPULATION // 2, len(self._centre)))
        tried = self._centre + _NOISE * self._scale * np.r_[directions, -directions]
        costs = costs_of(SharedRule(self._unpacked(tried)))
        forward, backward = np.split(np.log(costs + 0.01) if self._logarithms else costs, 2)
        gain = backward - forward
        step = gain @ directions / (np.linalg.norm(gain) + 1e-12)
        self._velocity = _MOMENTUM * self._velocity + (1 - _MOMENTUM) * step
        rate = _LEARNING_RATE * (1 - 0.85 * done)
        self._centre = self._centre + rate * self._scale * self._velocity
        # Early on there is little to average, and much to keep up with.
        kept = _AVERAGING * min(1.0, 0.5 + done)
        self._average = kept * self._average + (1 - kept) * self._centre

    def _unpacked(self, flat: Floats) -> Weights:
        ends = np.cumsum([np.prod(shape) for shape in self._shapes.values()])[:-1]
        parts = zip(self._shapes.items(), np.split(flat, ends, axis=-1), strict=True)
        rows = flat.shape[:-1]
        return self._fixed | {name: part.reshape(*rows, *shape) for (name, shape), part in parts}
