"""The baseline that follows recent demand."""

from typing import Any

import numpy as np

from amod_gym import Observation
from amod_gym.arrays import Ints
from amod_gym.checks import whole_number
from amod_gym.observation import RECENT_PERIODS
from controllers.base import Controller, Env
from controllers.solvers.rounding import carry_round
from controllers.solvers.transport import transport


class ProportionalController(Controller):
    """Moves vehicles at least travel time until regions own shares like their recent requests.

    A region owns its idle and inbound vehicles, less its waiting customers.

    Args:
        env: The environment to control.
        periods: How many recent periods count.
    """

    def __init__(self, env: Env, *, periods: int = 6) -> None:
        super().__init__(env)
        self._periods = whole_number("periods", periods, 1, RECENT_PERIODS)

    def act(self, obs: Observation) -> Ints:
        self._check_observation(obs)
        owned = obs["idle"] + obs["arriving"].sum(axis=0) - obs["waiting"].sum(axis=1)
        requests = obs["recent_departures"][-self._periods :].sum(axis=0)
        if not requests.any():
            requests = np.ones(self.region_count)
        wanted = carry_round(owned.sum() * (requests / requests.sum()))
        return transport(owned - wanted, self.travel_times_ahead_s(obs)[0])

    def settings(self) -> dict[str, Any]:
        return {"periods": self._periods}
