"""Stable-Baselines3's own PPO and ``MlpPolicy``, with the manual's settings."""

from pathlib import Path

import gymnasium
import torch
import typer
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import ConvertCallback, EveryNTimesteps
from stable_baselines3.common.vec_env import VecNormalize

import amod_gym
from benchmarks.results.run import write_json
from controllers.learning.learner import FIRST_VALIDATION_SEED

_ID = "AMoD-NYC-Regional-v0"
_ENVS, _VALIDATION_DAYS, _POINTS = 8, 6, 10


def _validation_cost_s(model: PPO) -> float:
    envs = gymnasium.make_vec(_ID, _VALIDATION_DAYS)
    obs, info = envs.reset(seed=FIRST_VALIDATION_SEED)
    while "metrics" not in info:
        by_region = obs.reshape(-1, *model.observation_space.shape or ())
        action = model.predict(by_region, deterministic=True)[0]
        obs, _, _, _, info = envs.step(action.reshape(_VALIDATION_DAYS, -1))
    return float(info["metrics"]["cost_per_request_s"].mean())


def main(out: Path, steps: int = 15_000_000, seed: int = 0) -> None:
    """Write the last model, whatever its score, and the validation curve. Steps are regions'."""
    torch.set_num_threads(1)
    model = PPO(
        "MlpPolicy",
        VecNormalize(amod_gym.sb3_vec_env(_ID, _ENVS, by_region=True), norm_obs=False, gamma=0.9),
        n_steps=24,
        batch_size=2400,
        n_epochs=2,
        gamma=0.9,
        gae_lambda=0.9,
        learning_rate=lambda left: 1e-3 * max(left, 0),
        policy_kwargs={"log_std_init": -1.5},
        seed=2**21 + seed,
    )
    curve = []

    def validate(*_: object) -> bool:
        played = model.num_timesteps * _ENVS // model.n_envs
        curve.append(
            {"phase": "ppo", "steps": played, "cost_per_request_s": _validation_cost_s(model)}
        )
        typer.echo(curve[-1])
        return True

    validate()
    model.learn(steps, EveryNTimesteps(max(steps // _POINTS, 1), ConvertCallback(validate)))
    write_json(out / "curve.json", {"curve": curve})
    model.save(out / "last.zip")


if __name__ == "__main__":
    typer.run(main)
