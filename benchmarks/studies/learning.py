"""Trained agents beside the controllers on days kept out of training, and their learning curves."""

import json
import statistics
import warnings
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import typer

import controllers
from amod_gym import AMoDEnv, Observation
from amod_gym.arrays import Ints
from amod_gym.atomic import atomic_write
from amod_gym.views.compact.view import CompactView
from benchmarks.records.episode import run_episode
from benchmarks.records.intervals import Estimate
from benchmarks.speed.timing import timed
from benchmarks.studies.cities import CITIES

_SEEDS = range(5)
_CURVES = {
    "default": "imitation, then PPO",
    "scratch-ppo": "PPO from scratch",
    "scratch-sac": "SAC from scratch",
    "stock-ppo": "stock PPO",
}


class _Constant(controllers.Controller):
    """The same compact action everywhere: what the learning view achieves with no learning."""

    def __init__(self, env: AMoDEnv, action: float) -> None:
        super().__init__(env)
        self._view, self._action = CompactView(env), np.full(env.region_count, action)

    def act(self, obs: Observation) -> Ints:
        return self._view.tasks(self._view.read(obs), self._action)


def _best_constant(env: AMoDEnv) -> float:
    def validation_cost_s(action: float) -> float:
        policy = _Constant(env, action)
        return sum(run_episode(env, policy, 2**20 + day)["cost_per_request_s"] for day in range(6))

    return min((0.2, 0.4, 0.6, 0.8, 1.0), key=validation_cost_s)


def _compare(env: AMoDEnv, named: dict[str, Any], seeds: range) -> None:
    """Differences are paired with the first controller."""
    first: list[float] = []
    for name, policy in named.items():
        runs = [run_episode(env, policy, seed) for seed in seeds]
        costs_s = [run["cost_per_request_s"] for run in runs]
        first = first or costs_s
        typer.echo(
            f"  {name:28} cost {Estimate.of(costs_s):.2f}  "
            f"difference {Estimate.of(np.subtract(costs_s, first).tolist()):+.2f}  "
            f"wait {Estimate.of([run['mean_wait_s'] for run in runs]):.2f}  "
            f"decision ms {1000 * statistics.fmean(run['median_decision_s'] for run in runs):.3f}"
        )


def _steps_per_s(env_id: str, episodes: int) -> float:
    env = gymnasium.make(env_id)
    action = np.zeros(env.action_space.shape or ())

    def play(count: int) -> int:
        steps = 0
        for seed in range(count):
            env.reset(seed=seed)
            steps += 1
            while not env.step(action)[3]:
                steps += 1
        return steps

    play(1)
    steps, cpu_s = timed(play, episodes)
    return steps / cpu_s


def _plot(runs: Path, plot: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    for folder, label in _CURVES.items():
        curve = json.loads((runs / folder / "curve.json").read_text())["curve"]
        steps = [point["steps"] / 1000 for point in curve]
        axes.plot(steps, [point["cost_per_request_s"] for point in curve], ".-", label=label)
    axes.set(xlabel="thousand steps", ylabel="validation cost per request, s", ylim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend()
    with atomic_write(plot) as file:
        figure.savefig(file, format="png", dpi=110)


def main(runs: Path, data: Path, plot: Path = Path("learning.png")) -> None:
    """``runs`` holds the folders default, scratch-ppo, scratch-sac and stock-ppo."""
    warnings.filterwarnings("ignore", "Loading .* unpickles")
    _plot(runs, plot)
    for env_id, episodes in (("AMoD-Hangzhou-Compact-v0", 20), ("AMoD-NYC-Compact-v0", 100)):
        typer.echo(f"{env_id}: {_steps_per_s(env_id, episodes):,.0f} steps a second")
    env = AMoDEnv("hangzhou")
    action = _best_constant(env)

    def made(city: AMoDEnv, *names: str) -> dict[str, Any]:
        return {name: controllers.make(name, city) for name in names}

    def trained(*names: str) -> dict[str, Any]:
        return {name: controllers.make(str(runs / name), env) for name in names}

    typer.echo("stock PPO on generated Hangzhou")
    _compare(env, trained("stock-ppo/start.zip", "stock-ppo/last.zip"), _SEEDS)
    typer.echo("generated Hangzhou")
    named = trained("default", "scratch-ppo", "scratch-sac")
    named |= {f"constant {value}": _Constant(env, value) for value in (0.0, action)}
    _compare(env, named | made(env, "reactive", "mpc-pooled", "mpc-saa"), _SEEDS)
    others = [("generated Manhattan", AMoDEnv("nyc"), _SEEDS)]
    others += [
        (c.reporting_day, AMoDEnv(c.read(data), day=c.reporting_day), range(1)) for c in CITIES
    ]
    for title, city, seeds in others:
        typer.echo(title)
        named = made(city, "agent") | {f"constant {action}": _Constant(city, action)}
        _compare(
            city, named | (made(city, "mpc-pooled", "mpc-saa") if len(seeds) > 1 else {}), seeds
        )


if __name__ == "__main__":
    typer.run(main)
