"""The attention network on the compact view: imitation, then PPO or SAC with one reward."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from amod_gym.views.compact.view import FEATURES, CompactView
from controllers.learning import imitation, sb3_training
from controllers.learning.compact import algorithms
from controllers.learning.compact.network import RegionNetwork
from controllers.learning.learner import FIRST_VALIDATION_SEED, Arrays, TrainingSetup, training_seed
from controllers.learning.policies import actor_of

_SLOPE_BELOW_ZERO = 0.2
# A region that the teacher sends nothing to only shows that it wants no more than it has.
_WEIGHT_OF_HOLDING = 0.02


class CompactLearner:
    def __init__(self, setup: TrainingSetup, state: Arrays, logger: Logger) -> None:
        self._setup, self._env = setup, setup.make_env()
        self._view, self._teacher = CompactView(self._env), imitation.Teacher(setup)
        envs = [imitation.with_varied_fleet(setup, index) for index in range(4)]
        self._model = algorithms.build_model(setup.recipe, envs)
        self._model.set_logger(logger)
        if state:
            sb3_training.restore(self._model, state)
        self._actor = actor_of(self._model.policy)

    def imitate(self, index: int, steps: int, rng: np.random.Generator) -> float:
        rounds = self._teacher.label(index, steps, self._view, self._actor.act, rng)
        return _fit(self._actor, rounds, rng)

    def reinforce(self, index: int, steps: int, rng: np.random.Generator) -> None:
        phases = ["start", *(phase for phase, _ in self._setup.recipe.rounds())]
        after_imitation = phases[index - 1] == "imitation" and index + 1 < len(phases)
        on_step = partial(self._setup.on_step, phases[index])
        algorithms.reinforce(self._model, steps, training_seed(rng), after_imitation, on_step)

    def validate(self) -> float:
        env, view, scores = self._env, self._view, []
        for day in range(self._setup.recipe.validation_days):
            obs, info = env.reset(seed=FIRST_VALIDATION_SEED + day)
            for _ in range(env.episode_periods):
                reading = view.read(obs)
                obs, _, _, _, info = env.step(
                    view.tasks(reading, self._actor.act(reading.features))
                )
            scores.append(info["metrics"][env.world.objective.metric])
        return float(np.mean(scores))

    def weights(self) -> Arrays:
        return {name: value.numpy() for name, value in self._actor.state_dict().items()}

    def state(self) -> Arrays:
        return sb3_training.state_of(self._model)


def _fit(
    network: RegionNetwork, rounds: Sequence[imitation.Examples], rng: np.random.Generator
) -> float:
    """Regression on the stock that each region is left with."""
    features, label, receives = imitation.joined(rounds)
    # Below zero the action changes the stock little, so an error there matters little.
    label = torch.nn.functional.leaky_relu(label, _SLOPE_BELOW_ZERO)

    def loss(rows: torch.Tensor) -> torch.Tensor:
        action = torch.nn.functional.leaky_relu(network.action(features[rows]), _SLOPE_BELOW_ZERO)
        error = torch.nn.functional.smooth_l1_loss(action, label[rows], reduction="none", beta=0.1)
        weight = torch.where(receives[rows] | (action > label[rows]), 1.0, _WEIGHT_OF_HOLDING)
        return (error * weight * features[rows, :, FEATURES.index("unit")].exp()).mean()

    return imitation.descend(network, loss, len(label), rng)
