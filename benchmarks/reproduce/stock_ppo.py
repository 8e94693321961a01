"""Stable-Baselines3's own PPO and ``MlpPolicy``, with the tutorial's settings, for a fixed time."""

import time
from pathlib import Path

import gymnasium
import torch
import typer
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import amod_gym
from benchmarks.results.run import write_json
from controllers.learning.learner import FIRST_VALIDATION_SEED

_ID = "AMoD-NYC-Regional-v0"
_ENVS, _VALIDATION_DAYS, _POINTS = 32, 6, 10


def _validation_cost_s(model: PPO) -> float:
    envs = gymnasium.make_vec(_ID, _VALIDATION_DAYS)
    obs, info = envs.reset(seed=FIRST_VALIDATION_SEED)
    while "metrics" not in info:
        obs, _, _, _, info = envs.step(model.predict(obs, deterministic=True)[0])
    return float(info["metrics"]["cost_per_request_s"].mean())


def main(out: Path, minutes: float = 10, seed: int = 0) -> None:
    """Write the first and the last model, whatever its score, and the validation curve."""
    torch.set_num_threads(1)
    model = PPO(
        "MlpPolicy",
        VecNormalize(amod_gym.sb3_vec_env(_ID, _ENVS, same_day=True), norm_obs=False, gamma=0.8),
        n_steps=48,
        batch_size=512,
        n_epochs=3,
        gamma=0.8,
        learning_rate=1e-4,
        policy_kwargs={"log_std_init": -2.0},
        seed=2**21 + seed,
    )
    curve, spent_s = [], 0.0
    for point in range(_POINTS + 1):
        began_s = time.process_time() - spent_s
        while spent_s < 60 * minutes * point / _POINTS:
            model.learn(model.n_steps * _ENVS, reset_num_timesteps=False)
            spent_s = time.process_time() - began_s
        cost_s = _validation_cost_s(model)
        curve.append({"phase": "ppo", "steps": model.num_timesteps, "cost_per_request_s": cost_s})
        typer.echo(curve[-1])
        write_json(out / "curve.json", {"curve": curve})
        model.save(out / ("last.zip" if point else "start.zip"))


if __name__ == "__main__":
    typer.run(main)
