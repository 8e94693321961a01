"""How far the differentiable environment can be trusted: its costs, and its gradient."""

from typing import Any

import numpy as np
import torch
import typer

import amod_gym
import controllers
from amod_gym import AMoDEnv

_MORNING = {"scenario": "hangzhou", "start": "05:00", "hours": 5}
_CASES: dict[str, dict[str, Any]] = {
    "Manhattan, 5,000": {"scenario": "nyc", "fleet_size": 5_000},
    "Manhattan, 6,000": {"scenario": "nyc"},
    "Manhattan, 6,000, hourly times": {"scenario": "nyc", "hourly_travel_times": True},
    "Hangzhou, 4,000": _MORNING | {"fleet_size": 4_000},
    "Hangzhou, 5,000": _MORNING,
    "Hangzhou, 4,000, patience of 300 s": _MORNING | {"fleet_size": 4_000, "patience_s": 300},
    "RL4AMOD's Brooklyn, profit": {"scenario": "rl4amod-brooklyn"},
}
_CONTROLLERS = ("reactive", "proportional", "constant", "mpc-pooled")
_STEP = 1e-8


def _beside_real(name: str, settings: dict[str, Any], days: int) -> str:
    """The real figure, and the relaxed one's error for the same customers and tasks."""
    env, tasks, real = AMoDEnv(**settings), [], []
    controller, metric = controllers.make(name, env), env.world.objective.metric
    for seed in range(days):
        obs, info = env.reset(seed=seed)
        controller.reset(seed)
        while "metrics" not in info:
            tasks.append(controller.act(obs))
            obs, _, _, _, info = env.step(tasks[-1])
        real.append(info["metrics"][metric])
    envs = amod_gym.differentiable_env("AMoD-v0", days, **settings)
    envs.reset(seed=0)
    for own in np.reshape(tasks, (days, -1, *tasks[0].shape)).swapaxes(0, 1):
        info = envs.step(own)[4]
    error = float(info["metrics"][metric].mean()) / np.mean(real) - 1
    return f"{np.mean(real):,.{2 if np.mean(real) < 1_000 else 0}f} ({error:+.1%})"


def _gradient_error(settings: dict[str, Any]) -> float:
    """Against central differences along a random direction, for a linear policy of the state."""
    envs = amod_gym.differentiable_env("AMoD-v0", 1, dtype=torch.float64, **settings)
    n, generator = envs.region_count, torch.Generator().manual_seed(0)
    weights, direction = torch.randn(2, n, n, dtype=torch.float64, generator=generator)

    def reward(logits: torch.Tensor) -> Any:
        (obs, info), total = envs.reset(seed=0), torch.zeros(())
        while "metrics" not in info:
            tasks = obs["idle"][..., None] * torch.softmax(logits, 1) / 20
            obs, rewards, _, _, info = envs.step(tasks)
            total = total + rewards.sum()
        return total

    (gradient,) = torch.autograd.grad(reward(weights.requires_grad_()), weights)
    with torch.no_grad():
        rise = reward(weights + _STEP * direction) - reward(weights - _STEP * direction)
    return abs(float((gradient * direction).sum() / (rise / (2 * _STEP))) - 1)


def main(days: int = 5) -> None:
    """Print the table in Markdown."""
    torch.set_num_threads(1)
    typer.echo(f"| | {' | '.join(f'`{name}`' for name in _CONTROLLERS)} | Gradient's error |")
    typer.echo(f"|---|{'--:|' * (len(_CONTROLLERS) + 1)}")
    for title, settings in _CASES.items():
        cells = [_beside_real(name, settings, days) for name in _CONTROLLERS]
        typer.echo(f"| {title} | {' | '.join(cells)} | {_gradient_error(settings):.0e} |")


if __name__ == "__main__":
    typer.run(main)
