"""The compiled vector environment beside Gymnasium's own, by the clock."""

import statistics
from time import perf_counter
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

from benchmarks.speed.timing import Figures

_IDS = {
    "hangzhou": ("AMoD-Hangzhou-Regional-v0", "AMoD-Hangzhou-Compact-v0"),
    "nyc": ("AMoD-NYC-Regional-v0", "AMoD-NYC-Compact-v1"),
}


def beside_sync(num_envs: int = 64, rounds: int = 3, **settings: Any) -> Figures:
    """Steps a second of the Regional id, and of ``SyncVectorEnv`` over the Compact id.

    The two take turns, and each figure is the median of the rounds.
    """
    figures: Figures = {}
    for city, (regional, compact) in _IDS.items():
        forms = (
            gymnasium.make_vec(regional, num_envs, **settings),
            gymnasium.make_vec(compact, num_envs, vectorization_mode="sync", **settings),
        )
        for envs in forms:
            _steps_per_s(envs, seed=0)  # Loads the compiled loops.
        rates = [
            [_steps_per_s(envs, seed=(1 + turn) * num_envs) for envs in forms]
            for turn in range(rounds)
        ]
        figures |= {
            f"{city}_steps_per_s": statistics.median(ours for ours, _ in rates),
            f"{city}_sync_steps_per_s": statistics.median(sync for _, sync in rates),
            f"{city}_times_faster": statistics.median(ours / sync for ours, sync in rates),
        }
    return figures


def _steps_per_s(envs: VectorEnv[Any, Any, Any], seed: int) -> float:
    """One whole episode in each environment, on a day of its own, with the reset that draws it."""
    action = np.zeros(envs.action_space.shape or (), np.float32)
    began, steps, ended = perf_counter(), 0, False
    envs.reset(seed=seed)
    while not ended:
        ended = envs.step(action)[3].all()
        steps += envs.num_envs
    return steps / (perf_counter() - began)
