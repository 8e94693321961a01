"""The paper's stochastic controller: sample average approximation."""

from typing import Any

from amod_gym import Observation
from amod_gym.arrays import Ints
from amod_gym.checks import whole_number
from controllers.base import Env
from controllers.forecast.adapter import DEFAULT_FORECASTER, ForecastAdapter, ForecasterChoice
from controllers.mpc.base import DROP_COST, HEDGE, HORIZON, MPCController
from controllers.mpc.time_expanded import MAX_SAMPLES
from controllers.solvers.choice import DEFAULT_SOLVER


class SAAController(MPCController):
    """As ``LPController``, but plans for the average over ``samples`` draws of demand.

    Takes the options of ``LPController``, and:

    Args:
        samples: The number of draws.
        hedge: How the vehicles planned beyond mean demand become tasks. ``"stock"`` keeps them as
            each region's safety stock; ``"net"`` nets the first period's flow by region.
    """

    def __init__(
        self,
        env: Env,
        *,
        samples: int = 100,
        forecaster: ForecasterChoice = DEFAULT_FORECASTER,
        horizon: int = HORIZON,
        drop_cost: int = DROP_COST,
        solver: str = DEFAULT_SOLVER,
        hedge: str = HEDGE,
    ) -> None:
        super().__init__(env, horizon, drop_cost, solver, hedge)
        self._samples = whole_number("samples", samples, 1, MAX_SAMPLES)
        self._forecasts = ForecastAdapter(env, forecaster, self._city.horizon)

    def act(self, obs: Observation) -> Ints:
        self._check_observation(obs)
        return self._two_steps(obs, self._forecasts.sampled_steps(obs, self._samples, self.rng))

    def settings(self) -> dict[str, Any]:
        return super().settings() | {
            "forecaster": self._forecasts.name,
            "samples": self._samples,
            "hedge": self._hedge,
        }
