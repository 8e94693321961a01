"""A training run: rounds of imitation, then of reinforcement learning, each one checkpointed."""

import hashlib
import json
import os
import time
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.logger import configure

from amod_gym import AMoDEnv, InputError, Scenario, __version__
from amod_gym.atomic import atomic_write, check_writable
from amod_gym.simulator.settings import Settings
from amod_gym.views.compact.view import CompactView
from controllers.forecast.lstm_network import one_thread
from controllers.learning import algorithms, imitation
from controllers.learning.network import RegionNetwork
from controllers.learning.policies import actor_of
from controllers.learning.recipe import Recipe
from controllers.loading import agent_file, array_file, registry
from controllers.loading.global_seeds import seeded_globals

Point = dict[str, Any]

_FIRST_VALIDATION_SEED = 2**20
# Scarce and ample fleets, so that the agent does not learn one fleet's habits.
_FLEET_FACTORS = (1.0, 0.85, 1.3, 0.95)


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
    with one_thread():
        return _Run(scenario, env_options, recipe, folder).finish(on_step, on_round)


class _Run:
    def __init__(
        self, scenario: Scenario, env_options: dict[str, Any], recipe: Recipe, folder: Path
    ) -> None:
        self._recipe, self._folder = recipe, folder
        self._make_env = partial(AMoDEnv, scenario, **env_options)
        self._env = self._make_env()
        self._view = CompactView(self._env)
        self._description = _describe(self._env, recipe)
        self._checkpoint = folder / "checkpoint.npz"
        self._curve, state = self._resume()
        self._model = algorithms.build_model(recipe, [self._varied(i) for i in range(4)])
        if state:
            algorithms.restore(self._model, state)
        self._actor = actor_of(self._model.policy)
        self._lessons: list[imitation.Lesson] = []

    def finish(
        self, on_step: Callable[[str], None], on_round: Callable[[Point], None]
    ) -> list[Point]:
        rounds = [("start", 0), *self._recipe.rounds()]
        for point in self._curve:
            on_round(point)
        logger = configure(str(self._folder / "tensorboard"), ["tensorboard"])
        self._model.set_logger(logger)
        for index in range(len(self._curve), len(rounds)):
            (phase, steps), began_s = rounds[index], time.process_time()
            rng = np.random.default_rng([self._recipe.seed, index])
            if phase == "imitation":
                logger.record("imitation/loss", self._imitate(index, steps, rng, on_step))
            elif steps:
                after_imitation = rounds[index - 1][0] == "imitation" and index + 1 < len(rounds)
                seed = imitation.training_seed(rng)
                algorithms.reinforce(
                    self._model, steps, seed, after_imitation, partial(on_step, phase)
                )
            cost_s = _validate(self._env, self._view, self._actor, self._recipe.validation_days)
            steps_done = sum(size for _, size in rounds[: index + 1])
            point = {"phase": phase, "steps": steps_done}
            point |= {"cost_per_request_s": cost_s, "cpu_s": time.process_time() - began_s}
            self._save(point)
            logger.record("validation/cost_per_request_s", cost_s)
            logger.dump(steps_done)
            on_round(point)
        logger.close()
        return self._curve

    def _varied(self, index: int, **options: Any) -> AMoDEnv:
        fleet_size = round(self._env.fleet_size * _FLEET_FACTORS[index % len(_FLEET_FACTORS)])
        return self._make_env(fleet_size=fleet_size, placement=None, **options)

    def _imitate(
        self, index: int, steps: int, rng: np.random.Generator, on_step: Callable[[str], None]
    ) -> float:
        if not self._lessons:
            # Half days from several hours also teach recovery from an evenly spread fleet.
            whole_day = self._env.window.duration_s >= 86_400
            for lesson, start in enumerate(("00:00", "03:00", "12:00", "09:00", "05:00")):
                env = self._varied(lesson, **({"start": start, "hours": 12} if whole_day else {}))
                teacher = registry.make(str(self._recipe.imitate), env)
                self._lessons.append((env, teacher))
        student = self._actor if index > 1 else None
        with seeded_globals(self._recipe.seed + index):
            examples = imitation.collect(
                self._lessons, self._view, student, steps, rng, partial(on_step, "imitation")
            )
        paths = [self._folder / "examples" / f"{at}.npz" for at in range(1, index + 1)]
        array_file.write_arrays(paths[-1], examples)
        return imitation.fit(self._actor, [array_file.read_arrays(path) for path in paths], rng)

    def _save(self, point: Point) -> None:
        is_best = all(point["cost_per_request_s"] < p["cost_per_request_s"] for p in self._curve)
        self._curve.append(point)
        if is_best:
            weights = {name: value.numpy() for name, value in self._actor.state_dict().items()}
            agent_file.write(self._folder, self._description | {"best": point}, weights)
        header = json.dumps({"run": self._description, "curve": self._curve}).encode()
        state = algorithms.state_of(self._model) | {"header": np.frombuffer(header, np.uint8)}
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
        stored = Settings().described() | derived | header["run"]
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
    arrays = (drawn.time_s, drawn.origin, drawn.destination, drawn.duration_s)
    data = b"".join(array.tobytes() for array in (*arrays, env.travel_time_by_hour_s))
    return hashlib.sha256(data).hexdigest()[:16]


def _validate(env: AMoDEnv, view: CompactView, network: RegionNetwork, days: int) -> float:
    """Mean cost per request on days that training never draws."""
    costs_s = []
    for seed in range(_FIRST_VALIDATION_SEED, _FIRST_VALIDATION_SEED + days):
        obs, info = env.reset(seed=seed)
        for _ in range(env.episode_periods):
            reading = view.read(obs)
            obs, _, _, _, info = env.step(view.tasks(reading, network.act(reading.features)))
        costs_s.append(info["metrics"]["cost_per_request_s"])
    return float(np.mean(costs_s))
