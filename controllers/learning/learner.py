"""What a training run needs of a way of learning."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from amod_gym import AMoDEnv
from controllers.learning.recipe import Recipe

FIRST_VALIDATION_SEED = 2**20

Arrays = dict[str, Any]


def training_seed(rng: np.random.Generator) -> int:
    """Above the seeds of validation days, and those that people evaluate with."""
    return int(rng.integers(2**21, 2**31))


@dataclass(frozen=True)
class TrainingSetup:
    """``make_env`` takes further settings. ``on_step`` is told the phase at each step."""

    make_env: Callable[..., AMoDEnv]
    recipe: Recipe
    folder: Path
    on_step: Callable[[str], None]


class Learner(Protocol):
    """Built from a ``TrainingSetup``, and from its last ``state`` if the run is resumed.

    One that imitates also has ``imitate``, with the arguments of ``reinforce``. It gives the loss.
    """

    def reinforce(self, index: int, steps: int, rng: np.random.Generator) -> None: ...

    def validate(self) -> float:
        """Mean cost per request, or profit, on days that training never draws."""

    def weights(self) -> Arrays:
        """The agent as it stands."""

    def state(self) -> Arrays:
        """All that resuming needs."""
