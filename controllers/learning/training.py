"""A training run: rounds of imitation, then of reinforcement learning, each one checkpointed."""

import hashlib
import json
import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.logger import configure
from threadpoolctl import threadpool_limits

from amod_gym import AMoDEnv, InputError, Scenario, __version__
from amod_gym.atomic import atomic_write, check_writable
from amod_gym.simulator.settings import Settings
from amod_gym.views.regional.features import FEATURES
from amod_gym.views.regional.view import feature_names_in
from controllers.forecast.lstm_network import one_thread
from controllers.learning.compact.learner import CompactLearner
from controllers.learning.learner import Course, Learner
from controllers.learning.linear_learner import LinearLearner
from controllers.learning.recipe import Recipe
from controllers.learning.regional_learner import RegionalLearner, RegionPPOLearner
from controllers.learning.score import score_of
from controllers.loading import agent_file, array_file, registry

Point = dict[str, Any]

_LEARNERS: dict[str, Callable[..., Learner]] = {
    "es": RegionalLearner,
    "es-linear": LinearLearner,
    "region-ppo": RegionPPOLearner,
    "ppo": CompactLearner,
    "sac": CompactLearner,
}


def train(
    scenario: Scenario | str | os.PathLike[str],
    out: str | os.PathLike[str],
    recipe: Recipe | None = None,
    *,
    on_step: Callable[[str], None] = lambda phase: None,
    on_round: Callable[[Point], None] = lambda point: None,
    **env_options: Any,
) -> list[Point]:
    """Train on generated days, or resume, and keep the best agent in the folder ``out``.

    Returns the learning curve. ``env_options`` go to ``AMoDEnv``; with ``day``, everything is
    fitted on the days before it.
    """
    recipe, folder = recipe or Recipe(), Path(out)
    check_writable(folder / agent_file.DESCRIPTION)
    if recipe.imitate is not None:
        registry.find(recipe.imitate)
    scenario = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
    if (day := env_options.pop("day", None)) is not None:
        scenario = scenario.before(day)
    course = Course(partial(AMoDEnv, scenario, **env_options), recipe, folder, on_step)
    with one_thread(), threadpool_limits(1):
        return _Run(course).finish(on_round)


def algorithm_of(out: str | os.PathLike[str]) -> str | None:
    """That of the run in the folder ``out``, if there is one."""
    with suppress(InputError):
        return str(agent_file.read(Path(out))[0].get("algorithm"))
    return None


class _Run:
    def __init__(self, course: Course) -> None:
        self._course, self._folder = course, course.folder
        env = course.make_env()
        self._description, self._score = _describe(env, course.recipe), score_of(env)
        self._view: dict[str, Any] = {"view": course.recipe.view}
        if course.recipe.view == "regional" and (names := feature_names_in(env)) != FEATURES:
            self._view["features"] = names
        self._checkpoint = self._folder / "checkpoint.npz"
        self._curve, self._state = self._resume()

    def finish(self, on_round: Callable[[Point], None]) -> list[Point]:
        recipe, began_s = self._course.recipe, time.process_time()
        rounds = [("start", 0), *recipe.rounds()]
        for point in self._curve:
            on_round(point)
        logger = configure(str(self._folder / "tensorboard"), ["tensorboard"])
        learner = _LEARNERS[recipe.algorithm](self._course, self._state, logger)
        for index in range(len(self._curve), len(rounds)):
            (phase, steps), rng = rounds[index], np.random.default_rng([recipe.seed, index])
            if phase == "imitation":
                logger.record("imitation/loss", learner.imitate(index, steps, rng))
            elif steps:
                learner.reinforce(index, steps, rng)
            score, steps_done = learner.validate(), sum(size for _, size in rounds[: index + 1])
            point = {"phase": phase, "steps": steps_done, self._score.metric: score}
            point["cpu_s"], began_s = time.process_time() - began_s, time.process_time()
            self._save(point, learner)
            logger.record(f"validation/{self._score.metric}", score)
            logger.dump(steps_done)
            on_round(point)
        logger.close()
        return self._curve

    def _save(self, point: Point, learner: Learner) -> None:
        is_best = all(self._score.loss(point) < self._score.loss(p) for p in self._curve)
        self._curve.append(point)
        if is_best:
            best = self._view | {"best": point}
            agent_file.write(self._folder, self._description | best, learner.weights())
        header = json.dumps({"run": self._description, "curve": self._curve}).encode()
        state = learner.state() | {"header": np.frombuffer(header, np.uint8)}
        array_file.write_arrays(self._checkpoint, state)
        with atomic_write(self._folder / "curve.json") as file:
            file.write(json.dumps({"format": 1, "curve": self._curve}, indent=1).encode() + b"\n")

    def _resume(self) -> tuple[list[Point], dict[str, Any]]:
        if self._checkpoint.exists():
            state = array_file.read_arrays(self._checkpoint)
            header = json.loads(state.pop("header").tobytes())
        elif (self._folder / agent_file.DESCRIPTION).exists():
            state, header = {}, {"run": agent_file.read(self._folder)[0], "curve": []}
            if header["run"].get("best", {}).get("phase") != "start":
                raise InputError(f"{self._folder} already holds an agent. Choose another folder.")
        else:
            return [], {}
        wanted = self._description
        # A run from before a setting was recorded is taken to have had its default.
        derived = {key: wanted[key] for key in ("hours", "episodes")}
        stored = Settings().described() | asdict(Recipe()) | derived | header["run"]
        if changed := [
            key for key in wanted if key != "version" and stored.get(key) != wanted[key]
        ]:
            raise InputError(
                f"{self._folder} holds a run with another {', '.join(changed)}. Repeat its "
                "settings to resume it, or choose another folder."
            )
        return header["curve"], state


def _describe(env: AMoDEnv, recipe: Recipe) -> dict[str, Any]:
    scenario = env.scenario
    last_day = scenario.days[-1] if scenario.days else scenario.fitted_until
    data = env.history().departures.tobytes() + env.travel_time_s.tobytes()
    return {
        "version": __version__,
        "scenario": scenario.name,
        "data": hashlib.sha256(data).hexdigest()[:16],
        "fitted_until": last_day and last_day.isoformat(),
        **env.settings.described(),
        "start": env.window.start.isoformat(),
        "duration_s": env.window.duration_s,
        "episodes": _episodes_digest(env),
        **asdict(recipe),
    }


def _episodes_digest(env: AMoDEnv) -> str:
    """Covers what the settings only name: a demand process, and travel times by hour."""
    drawn = env.demand.sample(env.window, np.random.default_rng(0))
    arrays: tuple[Any, ...] = (drawn.time_s, drawn.origin, drawn.destination, drawn.duration_s)
    if env.settings.objective == "profit":
        arrays += (env.world.expected_fares(), *([] if drawn.fare is None else [drawn.fare]))
    data = b"".join(array.tobytes() for array in (*arrays, env.travel_time_by_hour_s))
    return hashlib.sha256(data).hexdigest()[:16]
