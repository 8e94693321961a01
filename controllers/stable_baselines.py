"""Any Stable-Baselines3 model of the learning view as a controller of the full environment."""

import json
import os
import warnings
import zipfile
from pathlib import Path
from typing import Any

from amod_gym import InputError, Observation
from amod_gym.arrays import Ints
from amod_gym.wrappers.view import FEATURES, RegionView
from controllers.base import Controller, Env, city_of


class SB3Controller(Controller):
    """Acts deterministically with ``model``: a model object, or the path of a saved zip.

    Loading a zip unpickles it, which can run any code. Only load files that you trust.
    """

    def __init__(self, env: Env, *, model: Any) -> None:
        super().__init__(env)
        self._model = _load(Path(model)) if isinstance(model, str | os.PathLike) else model
        n = self.region_count
        spaces = (getattr(self._model, s, None) for s in ("observation_space", "action_space"))
        shapes = [getattr(space, "shape", None) for space in spaces]
        if shapes != [(n * len(FEATURES),), (n,)]:
            raise InputError(
                f"The model's observation and action have shapes {shapes}, which is not the "
                f"learning view of this city's {n} regions. Train it on AMoD-Compact-v0 with the "
                "same scenario, or use amod train, whose agents run on any city."
            )
        self._view = RegionView(city_of(env))
        self._state = None

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._state = None

    def act(self, obs: Observation) -> Ints:
        reading = self._view.read_anew(obs)
        action, self._state = self._model.predict(
            reading.features.ravel(), state=self._state, deterministic=True
        )
        return self._view.tasks(reading, action)


def _load(path: Path) -> Any:
    from stable_baselines3 import A2C, PPO, SAC, TD3

    try:
        with zipfile.ZipFile(path) as archive:
            keys = set(json.loads(archive.read("data")))
    except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a Stable-Baselines3 model ({error}).") from None
    marks: dict[str, Any] = {"clip_range": PPO, "target_entropy": SAC, "policy_delay": TD3}
    algorithm = next((marks[key] for key in marks if key in keys), A2C)
    warnings.warn(
        f"Loading {path} unpickles it, which can run any code. Only use files that you trust.",
        stacklevel=3,
    )
    return algorithm.load(path, device="cpu")
