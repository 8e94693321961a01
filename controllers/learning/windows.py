"""Short windows of a long episode, drawn where its cost or profit lies, for quicker training."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from amod_gym import AMoDEnv, clock
from amod_gym.arrays import Floats, Ints
from amod_gym.views.base import View
from amod_gym.wrappers.regional import regional_view
from controllers.learning.mlp import RegionMLP

_HOURS = 7
# A window begins this long before the moment drawn, since fetching remote vehicles takes hours.
_HOURS_BEFORE = 5


@dataclass(frozen=True, eq=False)
class TrainingWindows:
    """``placements`` (hours, n) and ``cost`` (hours,) are from one episode of the network."""

    env: AMoDEnv
    placements: Ints
    cost: Floats

    @classmethod
    def of(
        cls, env: AMoDEnv, view_version: int, network: RegionMLP, seed: int
    ) -> "TrainingWindows | None":
        """None for an episode that is short already, or runs into another day."""
        start_s = clock.to_seconds(env.window.start) % clock.DAY_S
        duration_s, period_s = env.window.duration_s, env.settings.period_s
        is_long = 1.5 * _HOURS * clock.HOUR_S <= duration_s <= clock.DAY_S - start_s
        if not is_long or clock.HOUR_S % period_s:
            return None
        view: View[Any] = regional_view(env, view_version)
        obs, _ = env.reset(seed=seed)
        hours = int(duration_s // clock.HOUR_S)
        placements, cost = np.zeros((hours, env.region_count), np.int64), np.zeros(hours)
        for hour in range(hours):
            placements[hour] = obs["idle"] + obs["arriving"].sum(axis=0)
            for _ in range(clock.HOUR_S // period_s):
                reading = view.read_anew(obs)
                obs, reward, *_rest = env.step(
                    view.decision(reading, network.act(reading.features))
                )
                cost[hour] -= reward
        return cls(env, placements, cost)

    def draw(self, rng: np.random.Generator) -> dict[str, Any]:
        """Options for ``reset``. The root keeps one bad hour from taking every draw."""
        chance = np.sqrt(np.abs(self.cost) + 1e-9)
        moment = rng.choice(len(chance), p=chance / chance.sum())
        hour = int(np.clip(moment - _HOURS_BEFORE, 0, len(chance) - _HOURS))
        start = (self.env.window.start + timedelta(hours=hour)).time()
        return {"start": start, "hours": _HOURS, "placement": self.placements[hour]}
