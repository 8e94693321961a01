"""Running one controller through one episode."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from amod_gym import AMoDEnv
from amod_gym.env import episode_of
from amod_gym.extensions.own import OwnExtension
from benchmarks.results.run import OWN_METRICS
from benchmarks.results.traces.recorder import Recorder
from controllers import Controller
from controllers.loading.global_seeds import seeded_globals


def run_episode(
    env: AMoDEnv,
    controller: Controller,
    seed: int,
    on_step: Callable[[], None] = lambda: None,
    *,
    traced: bool = False,
) -> dict[str, Any]:
    """The episode's metrics and decision times. The controller needs nothing but ``act``."""
    obs, _ = env.reset(seed=seed)
    recorder = Recorder(env) if traced else None
    decisions_s, truncated = [], False
    with seeded_globals(seed):
        if hasattr(controller, "reset"):
            controller.reset(seed=seed)
        while not truncated:
            began = time.perf_counter()
            action = controller.act(obs)
            decisions_s.append(time.perf_counter() - began)
            obs, _, _, truncated, info = env.step(action)
            if recorder is not None:
                recorder.step(obs)
            on_step()
    return {
        **info["metrics"],
        "mean_decision_s": float(np.mean(decisions_s)),
        "median_decision_s": float(np.median(decisions_s)),
        "max_decision_s": max(decisions_s),
        **({OWN_METRICS: own} if (own := _own_metrics(env)) else {}),
        **({} if recorder is None else {"trace": recorder.finish()}),
    }


def _own_metrics(env: AMoDEnv) -> list[str]:
    own = (one for one in episode_of(env).extensions.values() if isinstance(one, OwnExtension))
    return [name for one in own for name in one.metric_names]
