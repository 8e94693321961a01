"""The pooled controller for streets: idle vehicles are placed so that pickups are short."""

import numpy as np

from amod_gym import Observation
from amod_gym.arrays import Floats, Ints
from controllers.base import Env, city_of
from controllers.forecast.outlook import ForecasterChoice
from controllers.mpc_pooled import PooledController
from controllers.planning.flow import Network
from controllers.planning.solvers import DEFAULT_SOLVER
from controllers.planning.street_network import Pickups, StreetCity


class StreetsController(PooledController):
    """Minimises pickups, queues and weighted empty driving, and spreads vehicles within regions.

    It takes the arguments of ``PooledController``, whose model it has on the region simulator.
    """

    _city_type = StreetCity

    def __init__(
        self,
        env: Env,
        *,
        risk: float = 0.0,
        samples: int = 64,
        forecaster: ForecasterChoice = "calibrated",
        horizon: int = 24,
        solver: str = DEFAULT_SOLVER,
    ) -> None:
        super().__init__(
            env, risk=risk, samples=samples, forecaster=forecaster, horizon=horizon, solver=solver
        )
        self._pickups = Pickups.of(city_of(env))

    def act(self, obs: Observation) -> Ints:
        tasks = super().act(obs)
        # Each vehicle that will be free in a region may move once, if it is not sent away.
        free = obs["idle"] + obs["arriving"][0] - obs["waiting"].sum(axis=1) - tasks.sum(axis=1)
        np.fill_diagonal(tasks, np.maximum(free, 0) * (self._pickups.across_s > 0))
        return tasks

    def _network(self, stock: Floats, deviation: Floats, departures: Floats) -> Network:
        assert isinstance(self._city, StreetCity)
        return self._city.network_with(stock, deviation, departures, self._pickups)
