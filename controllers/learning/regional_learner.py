"""The shared rule on the regional view: imitation, then evolution or PPO by region."""

from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.logger import Logger

from amod_gym import AMoDEnv, InputError
from amod_gym.arrays import Floats
from amod_gym.vector.env import RegionalVectorEnv
from amod_gym.vector.sb3 import RegionalVecEnv
from amod_gym.views.regional.view import RegionalView
from controllers.learning import algorithms, imitation, variety
from controllers.learning.evolution import POPULATION, Evolution, play
from controllers.learning.learner import FIRST_VALIDATION_SEED, Arrays, Course, training_seed
from controllers.learning.mlp import (
    SharedRule,
    Weights,
    checked,
    fitted_to,
    rewhitened,
    shapes,
    untrained,
)
from controllers.learning.region_ppo import RegionPPO
from controllers.learning.score import COST, score_of
from controllers.learning.torch_mlp import SharedModule, SharedRulePolicy
from controllers.learning.windows import Stretches
from controllers.loading import agent_file

_PPO_ROWS = 16


def batch_of(env: AMoDEnv, rows: int, **options: Any) -> RegionalVectorEnv:
    given = {field.name: getattr(env.world.given, field.name) for field in fields(env.settings)}
    return RegionalVectorEnv(rows, env.scenario, **options, **given)


def stored_weights(name: str, view: RegionalView) -> Weights:
    """Those of a packaged agent, or of the one in this folder."""
    folder = agent_file.BY_NAME.get(name, Path(name))
    description, weights = agent_file.read(folder)
    try:
        checked(weights)
    except ValueError:
        raise InputError(
            f"{folder} holds no agent of the regional view. Give one, or imitate this one."
        ) from None
    return fitted_to(view, weights, description.get("features"))


@dataclass(frozen=True)
class _Task:
    """A city with a fleet, how often it is drawn, and its batches."""

    env: AMoDEnv
    chance: float
    validation: RegionalVectorEnv
    population: RegionalVectorEnv


class RegionalLearner:
    """Imitates, and evolves."""

    def __init__(self, course: Course, state: Arrays, logger: Logger) -> None:
        recipe, rng = course.recipe, np.random.default_rng([course.recipe.seed, 0])
        self._course, self._logger, self._teacher = course, logger, imitation.Teacher(course)
        chosen = variety.varied_tasks(course.make_env, rng) if recipe.varied else None
        self._tasks = []
        for make_env, chance in chosen or [(course.make_env, 1.0)]:
            env, days = make_env(), max(1, round(recipe.validation_days * min(1, 4 * chance)))
            batches = batch_of(env, days), batch_of(env, POPULATION, same_day=True)
            self._tasks.append(_Task(env, chance, *batches))
        self._view, self._score = RegionalView(self._tasks[0].env), score_of(self._tasks[0].env)
        weights = self._untrained(rng)
        if recipe.start_from is not None and not state:
            weights = rewhitened(stored_weights(recipe.start_from, self._view), weights)
        self._start(weights)
        if state:
            self._restore(state)

    def _untrained(self, rng: np.random.Generator) -> Weights:
        sizes = shapes(self._view.feature_count, self._view.action_count)
        zero, seen = SharedRule({name: np.zeros(shape) for name, shape in sizes.items()}), []
        for task in self._tasks:
            shown: list[Floats] = []
            batch = batch_of(task.env, 2)
            play(batch, zero, training_seed(rng), on_step=lambda f, _: shown.append(f))  # noqa: B023
            rows = np.concatenate(shown).reshape(-1, batch.region_view.feature_count)
            seen.append(rng.choice(rows, round(20_000 * task.chance)))
        return untrained(np.concatenate(seen), rng, self._view.action_count)

    def _start(self, weights: Weights) -> None:
        self._evolution = Evolution(weights, logarithms=self._score is COST)

    def _restore(self, state: Arrays) -> None:
        self._evolution.restore(state)

    def weights(self) -> Arrays:
        return self._evolution.weights()

    def state(self) -> Arrays:
        return self._evolution.state()

    def imitate(self, index: int, steps: int, rng: np.random.Generator) -> float:
        view, rule = self._view, SharedRule(self.weights())
        rounds = self._teacher.label(index, steps, view, rule.act, rng)
        module = SharedModule(self.weights())
        loss = imitation.fit_regional(module, rounds, rng)
        self._start(module.weights())
        return loss

    def reinforce(self, index: int, steps: int, rng: np.random.Generator) -> None:
        recipe, rule = self._course.recipe, SharedRule(self.weights())
        before = sum(size for phase, size in recipe.rounds()[: index - 1] if phase != "imitation")
        stretches = [Stretches.of(task.env, rule, training_seed(rng)) for task in self._tasks]
        chances, taken = [task.chance for task in self._tasks], 0
        while taken < steps:
            choice = rng.choice(len(chances), p=chances)
            task, stretch = self._tasks[choice], stretches[choice]
            options = {} if stretch is None else stretch.draw(rng)
            if recipe.varied:
                options["demand"] = variety.disturbed(task.env, options, rng)
            costs_of = partial(play, task.population, seed=training_seed(rng), options=options)
            self._evolution.improve(costs_of, (before + taken) / (recipe.steps or 1), rng)
            played = POPULATION * task.population.city.episode_periods
            for _ in range(min(played, steps - taken)):
                self._course.on_step("es")
            taken += played

    def validate(self) -> float:
        """Over several tasks, costs have a geometric mean, since they differ in scale."""
        rule = SharedRule(self.weights())
        losses = [play(t.validation, rule, FIRST_VALIDATION_SEED).mean() for t in self._tasks]
        chances = [task.chance for task in self._tasks]
        if self._score is COST:
            return float(np.prod(np.power(losses, chances)))
        return -float(np.dot(losses, chances))


class RegionPPOLearner(RegionalLearner):
    """Takes PPO by region in place of evolution."""

    def _start(self, weights: Weights) -> None:
        task, recipe = self._tasks[0], self._course.recipe
        self._model = RegionPPO(
            SharedRulePolicy,
            RegionalVecEnv(batch_of(task.env, _PPO_ROWS)),
            batch_size=4 * _PPO_ROWS * task.env.region_count,
            policy_kwargs={"weights": weights},
            seed=recipe.seed,
            device="cpu",
        )
        self._model.set_logger(self._logger)

    def _restore(self, state: Arrays) -> None:
        algorithms.restore(self._model, state)

    def weights(self) -> Arrays:
        assert isinstance(self._model.policy, SharedRulePolicy)
        return self._model.policy.weights()

    def state(self) -> Arrays:
        return algorithms.state_of(self._model)

    def reinforce(self, index: int, steps: int, rng: np.random.Generator) -> None:
        on_step = partial(self._course.on_step, "region-ppo")
        algorithms.learn_anew(self._model, steps, training_seed(rng), _PPO_ROWS, on_step)
