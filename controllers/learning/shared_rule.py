"""The small network that every region of the regional view applies to its own features.

It needs only NumPy. ``shared_module.py`` is the same network in PyTorch.
"""

from collections.abc import Mapping

import numpy as np

from amod_gym.arrays import Floats
from amod_gym.views.regional.features import FEATURE_COUNT
from amod_gym.views.regional.moves import ACTIONS

HIDDEN = 16
_OUTPUTS = len(ACTIONS)
# The first columns of ``first`` and ``bias`` go straight to the action, and the others to ``last``.
TRAINED = {
    "first": (FEATURE_COUNT, _OUTPUTS + HIDDEN),
    "bias": (1, _OUTPUTS + HIDDEN),
    "last": (HIDDEN, _OUTPUTS),
}
SHAPES = {"mean": (1, FEATURE_COUNT), "whitening": (FEATURE_COUNT, FEATURE_COUNT)} | TRAINED
# Directions in which features vary less than this are not scaled up any further.
_LEAST_VARIANCE = 0.05

Weights = dict[str, Floats]


def untrained(features: Floats, rng: np.random.Generator) -> Weights:
    """Weights that act as the zero action does, and whiten features like these (..., features)."""
    samples = features.reshape(-1, FEATURE_COUNT).astype(float)
    mean = samples.mean(axis=0, keepdims=True)
    variances, axes = np.linalg.eigh((samples - mean).T @ (samples - mean) / len(samples))
    weights = {name: np.zeros(shape) for name, shape in SHAPES.items()}
    weights |= {"mean": mean, "whitening": axes / np.sqrt(variances + _LEAST_VARIANCE) @ axes.T / 2}
    weights["first"][:, _OUTPUTS:] = rng.normal(0, 0.35, (FEATURE_COUNT, HIDDEN))
    # Nobody sends, but all would receive. Were both off, no small change to either would matter.
    weights["bias"][0, :_OUTPUTS] = -0.2, 0.15, 0
    return {name: array.astype(np.float32) for name, array in weights.items()}


def checked(weights: Weights) -> Weights:
    """Raises ValueError unless they are this network's."""
    if {name: array.shape for name, array in weights.items()} != SHAPES:
        raise ValueError("they have other names or shapes than the shared rule's")
    return weights


def rewhitened(weights: Weights, like: Weights) -> Weights:
    """The same rule, with the mean and whitening of ``like``."""
    first = weights["whitening"].astype(float) @ weights["first"]
    changed = {
        "first": np.linalg.solve(like["whitening"].astype(float), first),
        "bias": weights["bias"] + (like["mean"] - weights["mean"]) @ first,
        "last": weights["last"],
    }
    return like | {name: array.astype(np.float32) for name, array in changed.items()}


class SharedRule:
    """A linear rule plus one hidden layer. Trained arrays may have a first axis, one rule a row."""

    def __init__(self, weights: Mapping[str, Floats]) -> None:
        self._first = (weights["whitening"] @ weights["first"]).astype(np.float32)
        self._bias = (weights["bias"] - weights["mean"] @ self._first).astype(np.float32)
        self._last = weights["last"].astype(np.float32)

    def act(self, features: Floats) -> Floats:
        """(..., n, 3) from (..., n, features)."""
        sums = features @ self._first
        sums += self._bias
        action: Floats = sums[..., :_OUTPUTS] + np.maximum(sums[..., _OUTPUTS:], 0) @ self._last
        return action
