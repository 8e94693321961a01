"""Stable-Baselines3's PPO with every default, for a fixed CPU time on the learning view."""

import time
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import torch
import typer
from stable_baselines3 import PPO

from benchmarks.records.run import write_json

_ID = "amod_gym:AMoD-Hangzhou-Compact-v0"
_VALIDATION_SEEDS = range(2**20, 2**20 + 6)
_POINTS = 10


def _cost_s(model: PPO, env: gymnasium.Env[Any, Any], seed: int, deterministic: bool) -> float:
    (obs, info), truncated = env.reset(seed=seed), False
    while not truncated:
        action, _ = model.predict(obs, deterministic=deterministic)
        obs, _reward, _terminated, truncated, info = env.step(action)
    return float(info["metrics"]["cost_per_request_s"])


def main(out: Path, minutes: float = 10) -> None:
    """Write the last model, whatever its score, and the curve on the validation days."""
    torch.set_num_threads(1)
    model, env = PPO("MlpPolicy", gymnasium.make(_ID), seed=2**21), gymnasium.make(_ID)
    curve, spent_s = [], 0.0
    for point in range(_POINTS + 1):
        began_s = time.process_time() - spent_s
        while spent_s < 60 * minutes * point / _POINTS:
            model.learn(model.n_steps, reset_num_timesteps=False)
            spent_s = time.process_time() - began_s
        costs_s = {
            name: float(np.mean([_cost_s(model, env, seed, fixed) for seed in _VALIDATION_SEEDS]))
            for name, fixed in (("cost_per_request_s", True), ("exploring_cost_s", False))
        }
        curve.append({"phase": "ppo", "steps": model.num_timesteps, **costs_s})
        typer.echo(curve[-1])
        write_json(out / "curve.json", {"curve": curve})
        model.save(out / ("last.zip" if point else "start.zip"))


if __name__ == "__main__":
    typer.run(main)
