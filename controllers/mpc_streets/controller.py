"""The safety-stock controller for streets: idle vehicles are placed so that pickups are short."""

from typing import Any

import numpy as np

from amod_gym import Observation
from amod_gym.arrays import Floats, Ints
from amod_gym.checks import switch
from controllers.base import Env, city_of
from controllers.forecast.adapter import ForecasterChoice
from controllers.mpc_pooled.controller import PooledController
from controllers.mpc_pooled.shortage_costs import ShortageCosts
from controllers.mpc_streets.network import Pickups, StreetFlow
from controllers.solvers.choice import DEFAULT_SOLVER
from controllers.solvers.flow import Network


class StreetsController(PooledController):
    """Minimises pickups, queues and weighted empty driving, and spreads vehicles within regions.

    It takes the arguments of ``PooledController``, whose model it has on the region simulator.
    With ``within=False``, it moves no vehicle within a region.
    """

    _flow_type = StreetFlow

    def __init__(
        self,
        env: Env,
        *,
        risk: float = 0.0,
        samples: int = 64,
        forecaster: ForecasterChoice = "calibrated",
        horizon: int = 24,
        solver: str = DEFAULT_SOLVER,
        within: bool = True,
    ) -> None:
        super().__init__(
            env, risk=risk, samples=samples, forecaster=forecaster, horizon=horizon, solver=solver
        )
        self._pickups = Pickups.of(city_of(env))
        self._within = switch("within", within)

    def act(self, obs: Observation) -> Ints:
        tasks = super().act(obs)
        if not self._within:
            return tasks
        # Each vehicle that will be free in a region may move once, if it is not sent away.
        free = obs["idle"] + obs["arriving"][0] - obs["waiting"].sum(axis=1) - tasks.sum(axis=1)
        np.fill_diagonal(tasks, np.maximum(free, 0) * (self._pickups.across_s > 0))
        return tasks

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"within": self._within}

    def _network(
        self, stock: Floats, deviation: Floats, shortage: ShortageCosts | None, departures: Floats
    ) -> Network:
        assert isinstance(self._flow, StreetFlow)
        return self._flow.network_with(stock, deviation, shortage, departures, self._pickups)
