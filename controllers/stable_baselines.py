"""Any Stable-Baselines3 model of a learning view as a controller of the full environment."""

import json
import os
import pickle
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from amod_gym import InputError, Observation
from controllers.base import Controller, Env, city_of
from controllers.forecast.adapter import ForecasterChoice
from controllers.view_controller import learning_views

_NO_STATISTICS = (
    "The model was trained under VecNormalize, but its statistics are missing. Give the file that "
    "VecNormalize.save wrote, as in model.zip:vec_normalize=stats.pkl."
)


class SB3Controller(Controller):
    """Acts deterministically with ``model``: a model object, or the path of a saved zip.

    The model's shapes tell which view it is of. ``forecaster`` is the one that
    version 1 of the regional view had in training, if any.

    A model trained under ``VecNormalize`` gets its features scaled by those statistics. A model
    object brings its own; for a zip, ``vec_normalize`` is the ``VecNormalize`` or its saved file.

    Loading either file unpickles it, which can run any code. Only load files that you trust.
    """

    def __init__(
        self,
        env: Env,
        *,
        model: Any,
        vec_normalize: Any = None,
        forecaster: ForecasterChoice | None = None,
    ) -> None:
        super().__init__(env)
        self._model = _load(Path(model)) if isinstance(model, str | os.PathLike) else model
        n = self.region_count
        spaces = (getattr(self._model, s, None) for s in ("observation_space", "action_space"))
        shapes = [getattr(space, "shape", None) for space in spaces]
        for view in learning_views(city_of(env), forecaster):
            sizes = len(view.feature_names), view.action_count
            # A policy of one region takes the regions as a batch.
            self._by_region = shapes == [(size,) for size in sizes]
            if self._by_region or shapes == [(n * size,) for size in sizes]:
                break
        else:
            raise InputError(
                f"The model's observation and action have shapes {shapes}, which is not a "
                f"learning view of this city's {n} regions. Train it on a Regional or "
                "Compact id with the same scenario and objective, or use amod train, whose "
                "agents run on any city."
            )
        self._statistics = _statistics(self._model, vec_normalize, view.feature_names)
        self._view = view
        self.charges = "charge" in view.action_names
        self._state = None

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._state = None

    def act(self, obs: Observation) -> Any:
        self._check_observation(obs)
        reading = self._view.read_anew(obs)
        features = reading.features.ravel()
        if self._statistics is not None:
            features = self._statistics.normalize_obs(features)
        if self._by_region:
            features = features.reshape(self.region_count, -1)
        action, self._state = self._model.predict(features, state=self._state, deterministic=True)
        return self._view.decision(reading, action)


def scores_pairs(path: Path) -> bool:
    """Whether a zip holds a model of the dispatch environment. This unpickles nothing."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "'pairs'" in json.loads(archive.read("data"))["observation_space"]["spaces"]
    except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
        return False


def dispatch_policy(
    path: Path, vec_normalize: str | None, env: Env
) -> tuple[Callable[[Observation], Any], int]:
    """The zip's deterministic policy, and the rows of its table of pairs."""
    model, n = _load(path), city_of(env).region_count
    if (own := model.observation_space["regions"].shape[0]) != n:
        raise InputError(f"{path} learnt on {own} regions, not {n}. Give the city that it had.")
    if vec_normalize is None and getattr(model, "_last_original_obs", None) is not None:
        warnings.warn(f"{_NO_STATISTICS} Without that wrapper, it needs none.", stacklevel=2)
    statistics = None if vec_normalize is None else _statistics(model, vec_normalize, ())

    def policy(obs: Observation) -> Any:
        seen = obs if statistics is None else statistics.normalize_obs(obs)
        return model.predict(seen, deterministic=True)[0]

    return policy, model.action_space.shape[0]


def _load(path: Path) -> Any:
    from stable_baselines3 import A2C, PPO, SAC, TD3

    try:
        with zipfile.ZipFile(path) as archive:
            keys = set(json.loads(archive.read("data")))
    except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a Stable-Baselines3 model ({error}).") from None
    by_key: dict[str, Any] = {"clip_range": PPO, "target_entropy": SAC, "policy_delay": TD3}
    algorithm = next((by_key[key] for key in by_key if key in keys), A2C)
    _warn_of_unpickling(path, stacklevel=4)
    return algorithm.load(path, device="cpu")


def _statistics(model: Any, given: Any, features: tuple[str, ...]) -> Any:
    """The ``VecNormalize`` that scales the model's observations, or None."""
    if given is None:
        own = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
        if own is None:
            _check_saw_raw_features(model, features)
        return own

    from stable_baselines3.common.vec_env import VecNormalize

    found = _unpickle(Path(given)) if isinstance(given, str | os.PathLike) else given
    if not isinstance(found, VecNormalize):
        raise InputError(
            f"vec_normalize gives a {type(found).__name__}. Give a VecNormalize, or the file that "
            "its save method wrote."
        )
    if found.observation_space.shape != model.observation_space.shape:
        raise InputError(
            f"The statistics are for observations of shape {found.observation_space.shape}, and "
            f"the model's have {model.observation_space.shape}. Give those of the same training."
        )
    return found


def _check_saw_raw_features(model: Any, features: tuple[str, ...]) -> None:
    """A model, and its zip, keep the last observation that it saw and a recent raw one."""
    raw, seen = (getattr(model, name, None) for name in ("_last_original_obs", "_last_obs"))
    if raw is None:
        return
    # Remoteness is the same at every step, so only scaling makes the two differ in it.
    remoteness = np.s_[0, features.index("remoteness") :: len(features)]
    # Where it is 0, scaling still shows in values that no raw feature takes.
    if seen is not None and (
        not np.allclose(raw[remoteness], seen[remoteness])
        or (abs(seen) > model.observation_space.high).any()
    ):
        raise InputError(_NO_STATISTICS)
    # Loading with an environment forgets ``seen``. Off-policy models keep ``raw`` in any case.
    if seen is None and not hasattr(model, "replay_buffer"):
        warnings.warn(f"{_NO_STATISTICS} With norm_obs=False, it needs none.", stacklevel=4)


def _unpickle(path: Path) -> Any:
    _warn_of_unpickling(path, stacklevel=5)
    try:
        return pickle.loads(path.read_bytes())
    except Exception as error:  # A damaged pickle can raise anything.
        raise InputError(
            f"Cannot read statistics from {path} ({error}). Give the file that VecNormalize.save "
            "wrote."
        ) from None


def _warn_of_unpickling(path: Path, stacklevel: int) -> None:
    warnings.warn(
        f"Loading {path} unpickles it, which can run any code. Only use files that you trust.",
        stacklevel=stacklevel,
    )
