"""The attention network on the compact view: imitation, then PPO or SAC with one reward."""

from functools import partial

import numpy as np
from stable_baselines3.common.logger import Logger

from amod_gym.views.compact.view import CompactView
from controllers.learning import algorithms, imitation
from controllers.learning.learner import FIRST_VALIDATION_SEED, Arrays, Course, training_seed
from controllers.learning.policies import actor_of
from controllers.learning.score import score_of


class CompactLearner:
    def __init__(self, course: Course, state: Arrays, logger: Logger) -> None:
        self._course, self._env = course, course.make_env()
        self._view, self._teacher = CompactView(self._env), imitation.Teacher(course)
        envs = [imitation.with_varied_fleet(course, index) for index in range(4)]
        self._model = algorithms.build_model(course.recipe, envs)
        self._model.set_logger(logger)
        if state:
            algorithms.restore(self._model, state)
        self._actor = actor_of(self._model.policy)

    def imitate(self, index: int, steps: int, rng: np.random.Generator) -> float:
        rounds = self._teacher.label(index, steps, self._view, self._actor.act, rng)
        return imitation.fit_compact(self._actor, rounds, rng)

    def reinforce(self, index: int, steps: int, rng: np.random.Generator) -> None:
        phases = ["start", *(phase for phase, _ in self._course.recipe.rounds())]
        after_imitation = phases[index - 1] == "imitation" and index + 1 < len(phases)
        on_step = partial(self._course.on_step, phases[index])
        algorithms.reinforce(self._model, steps, training_seed(rng), after_imitation, on_step)

    def validate(self) -> float:
        env, view, scores = self._env, self._view, []
        for day in range(self._course.recipe.validation_days):
            obs, info = env.reset(seed=FIRST_VALIDATION_SEED + day)
            for _ in range(env.episode_periods):
                reading = view.read(obs)
                obs, _, _, _, info = env.step(
                    view.tasks(reading, self._actor.act(reading.features))
                )
            scores.append(info["metrics"][score_of(env).metric])
        return float(np.mean(scores))

    def weights(self) -> Arrays:
        return {name: value.numpy() for name, value in self._actor.state_dict().items()}

    def state(self) -> Arrays:
        return algorithms.state_of(self._model)
