"""The two-step controller with the true demand: a yardstick that no real fleet can use."""

import numpy as np

from amod_gym import Observation
from amod_gym.arrays import Ints
from controllers.base import Env
from controllers.hindsight.foresight import Foresight
from controllers.mpc.base import DROP_COST, HORIZON, MPCController
from controllers.solvers.choice import DEFAULT_SOLVER


class PerfectController(MPCController):
    """As ``LPController``, but asks ``env`` for the requests to come. Non-causal.

    It refuses any observation but the latest of ``env`` itself.
    """

    causal = False

    def __init__(
        self,
        env: Env,
        *,
        horizon: int = HORIZON,
        drop_cost: int = DROP_COST,
        solver: str = DEFAULT_SOLVER,
    ) -> None:
        super().__init__(env, horizon, drop_cost, solver)
        self._foresight = Foresight(env)

    def act(self, obs: Observation) -> Ints:
        from controllers.forecast.demand_steps import DemandSteps

        self._check_observation(obs)
        horizon, n = self._city.horizon, self.region_count
        future = self._foresight.requests(obs).between(0, horizon * self.period_s)
        period = (future.time_s / self.period_s).astype(np.int64)
        cell = (period * n + future.origin) * n + future.destination
        counts = np.bincount(cell, minlength=horizon * n * n)
        return self._two_steps(obs, DemandSteps.from_samples(counts[None]))
