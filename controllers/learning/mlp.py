"""The small network that every region of the regional view applies to its own features.

It needs only NumPy. ``torch_mlp.py`` is the same network in PyTorch.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from amod_gym.arrays import Floats
from amod_gym.errors import InputError
from amod_gym.extensions.registry import manifests
from amod_gym.views.base import View
from amod_gym.views.regional.features import FEATURE_COUNT
from amod_gym.views.regional.moves import ACTIONS

HIDDEN = 16
TRAINED = ("first", "bias", "last")
# Directions in which features vary less than this are not scaled up any further.
_LEAST_VARIANCE = 0.05
# Nobody sends, but all would receive. Were both off, no small change to either would matter.
FIRST_MOVES = (-0.2, 0.15)

Weights = dict[str, Floats]


def shapes(
    features: int = FEATURE_COUNT, actions: int = len(ACTIONS)
) -> dict[str, tuple[int, int]]:
    """The first columns of ``first`` and ``bias`` go to the action, and the others to ``last``."""
    return {
        "mean": (1, features),
        "whitening": (features, features),
        "first": (features, actions + HIDDEN),
        "bias": (1, actions + HIDDEN),
        "last": (HIDDEN, actions),
    }


def sizes_of(weights: Weights) -> tuple[int, int]:
    """How many features the network reads, and how many actions it gives."""
    return len(weights["first"]), weights["last"].shape[-1]


def untrained(
    features: Floats,
    rng: np.random.Generator,
    actions: int = len(ACTIONS),
    first_action: tuple[float, ...] = FIRST_MOVES,
) -> Weights:
    """Weights that play ``first_action``, and whiten features like these (..., features)."""
    samples = features.reshape(-1, count := features.shape[-1]).astype(float)
    mean = samples.mean(axis=0, keepdims=True)
    variances, axes = np.linalg.eigh((samples - mean).T @ (samples - mean) / len(samples))
    weights = {name: np.zeros(shape) for name, shape in shapes(count, actions).items()}
    weights |= {"mean": mean, "whitening": axes / np.sqrt(variances + _LEAST_VARIANCE) @ axes.T / 2}
    weights["first"][:, actions:] = rng.normal(0, 0.35, (count, HIDDEN))
    weights["bias"][0, : len(first_action)] = first_action
    return {name: array.astype(np.float32) for name, array in weights.items()}


def checked(weights: Weights) -> Weights:
    """Raises ValueError unless they are this network's."""
    found = {name: array.shape for name, array in weights.items()}
    is_like = found.keys() == shapes().keys() and all(len(shape) == 2 for shape in found.values())
    if not is_like or found != shapes(
        *np.maximum(sizes_of(weights), (FEATURE_COUNT, len(ACTIONS)))
    ):
        raise ValueError("they have other names or shapes than the shared network's")
    return weights


def fitted_to(
    view: View[Any],
    weights: Weights,
    names: object = None,
    actions: int | None = None,
    action_names: Sequence[str] | None = None,
) -> Weights:
    """The same network for a view that appends features, which it ignores, or actions, left at 0.

    ``names`` and ``action_names`` are those that it learnt with, if its file lists them. Optional
    features that the view lacks are held at their means. The result has the view's actions, or so
    many.
    """
    features, given = sizes_of(weights)
    own = list(view.feature_names[:features]) if names is None else names
    optional = (name for one in manifests().values() for name in one.optional_features)
    known = {*view.feature_names, *optional}
    if not isinstance(own, list) or len(own) != features or not known.issuperset(map(str, own)):
        raise InputError(
            f"The agent needs {features} features and {given} actions for each region, and this "
            f"environment's {view.feature_count} and {view.action_count} do not include them. Give "
            "the settings that it was trained with, such as its --objective or --extension."
        )
    read = [at for at, name in enumerate(own) if name in view.feature_names]
    rows = np.array([view.feature_names.index(own[at]) for at in read], int)
    whitening, first = weights["whitening"], weights["first"]
    if len(read) < features:
        whitening, first = np.eye(len(read)), (whitening @ first)[read]
    actions = actions or view.action_count
    offered, learnt = view.action_names[:actions], action_names or view.action_names[:given]
    kept = [at for at, name in enumerate(learnt[:given]) if name in offered]
    placed = [offered.index(learnt[at]) for at in kept]
    old, new = np.r_[kept, given : given + HIDDEN], np.r_[placed, actions : actions + HIDDEN]
    wide = {
        k: np.zeros(shape, weights[k].dtype)
        for k, shape in shapes(view.feature_count, actions).items()
    }
    wide["mean"][:, rows], wide["last"][:, placed] = (
        weights["mean"][:, read],
        weights["last"][:, kept],
    )
    wide["whitening"][np.ix_(rows, rows)] = whitening
    wide["first"][np.ix_(rows, new)], wide["bias"][:, new] = first[:, old], weights["bias"][:, old]
    return wide


def rewhitened(weights: Weights, like: Weights) -> Weights:
    """The same network, with the mean and whitening of ``like``."""
    first = weights["whitening"].astype(float) @ weights["first"]
    changed = {
        "first": np.linalg.solve(like["whitening"].astype(float), first),
        "bias": weights["bias"] + (like["mean"] - weights["mean"]) @ first,
        "last": weights["last"],
    }
    return like | {name: array.astype(np.float32) for name, array in changed.items()}


class RegionMLP:
    """A linear map plus one hidden layer. A first axis of the trained arrays is a population."""

    def __init__(self, weights: Mapping[str, Floats]) -> None:
        self._first = (weights["whitening"] @ weights["first"]).astype(np.float32)
        self._bias = (weights["bias"] - weights["mean"] @ self._first).astype(np.float32)
        self._last = weights["last"].astype(np.float32)

    def act(self, features: Floats) -> Floats:
        """(..., n, actions) from (..., n, features)."""
        sums = features @ self._first
        sums += self._bias
        outputs = self._last.shape[-1]
        action: Floats = sums[..., :outputs] + np.maximum(sums[..., outputs:], 0) @ self._last
        return action
