"""The paper's two-step controller on a point forecast."""

from typing import Any

from amod_gym import Observation
from amod_gym.arrays import Ints
from controllers.base import Env
from controllers.forecast.adapter import DEFAULT_FORECASTER, ForecastAdapter, ForecasterChoice
from controllers.mpc.base import DROP_COST, HORIZON, MPCController
from controllers.solvers.choice import DEFAULT_SOLVER


class LPController(MPCController):
    """Matches vehicles to waiting customers, then plans for the forecast's mean.

    Args:
        env: The environment to control.
        forecaster: A name, ``my_module:MyForecaster``, or a forecaster.
        horizon: The number of periods planned.
        drop_cost: The cost of a customer without a vehicle, in periods of driving.
        solver: ``"primal-dual"`` or ``"ortools"``.
    """

    def __init__(
        self,
        env: Env,
        *,
        forecaster: ForecasterChoice = DEFAULT_FORECASTER,
        horizon: int = HORIZON,
        drop_cost: int = DROP_COST,
        solver: str = DEFAULT_SOLVER,
    ) -> None:
        super().__init__(env, horizon, drop_cost, solver)
        self._forecasts = ForecastAdapter(env, forecaster, self._city.horizon)

    def act(self, obs: Observation) -> Ints:
        self._check_observation(obs)
        return self._two_steps(obs, self._forecasts.point_steps(obs, self.rng))

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"forecaster": self._forecasts.name}
