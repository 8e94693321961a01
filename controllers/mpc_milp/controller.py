"""The paper's joint integer program as a controller."""

from contextlib import suppress
from typing import Any

import numpy as np

from amod_gym import Observation
from amod_gym.arrays import Ints
from amod_gym.checks import number, whole_number
from controllers.base import Env
from controllers.forecast.adapter import DEFAULT_FORECASTER, ForecastAdapter, ForecasterChoice
from controllers.mpc.base import DROP_COST, HEDGE, HORIZON, MPCController
from controllers.mpc.time_expanded import MAX_SAMPLES, free_vehicles
from controllers.solvers.choice import DEFAULT_SOLVER, one_period_on
from controllers.solvers.flow import SolverError

# The share of a pickup's worth that is left after one more period of waiting.
_PATIENCE = 0.8


def wait_cost(horizon: int, drop_cost: int) -> Ints:
    """The paper's c_w by period: it rises from 0 and stays under ``drop_cost``."""
    return np.asarray((drop_cost - 1) * (1 - _PATIENCE ** np.arange(horizon)), np.int64)


class MILPController(MPCController):
    """Plans for waiting and future customers together.

    Takes the options of ``LPController``, and:

    Args:
        samples: Plan for this many draws of demand rather than for the forecast's mean.
        gap: Stop once the plan is proven within this fraction of the optimum.
        time_limit_s: After this long, take the best plan found and count a fallback.
        hedge: As in ``SAAController``. It matters only with ``samples``.
    """

    def __init__(
        self,
        env: Env,
        *,
        samples: int | None = None,
        gap: float = 9e-4,
        time_limit_s: float = 30.0,
        forecaster: ForecasterChoice = DEFAULT_FORECASTER,
        horizon: int = HORIZON,
        drop_cost: int = DROP_COST,
        solver: str = DEFAULT_SOLVER,
        hedge: str = HEDGE,
    ) -> None:
        super().__init__(env, horizon, drop_cost, solver, hedge)
        self._samples = (
            None if samples is None else whole_number("samples", samples, 1, MAX_SAMPLES)
        )
        self._gap = number("gap", gap, 0, 1)
        self._time_limit_s = number("time_limit_s", time_limit_s, 0, 86_400)
        self._forecasts = ForecastAdapter(env, forecaster, self._city.horizon)
        self._proven_gaps: list[float] = []

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._proven_gaps = []

    def act(self, obs: Observation) -> Ints:
        from controllers.mpc_milp.joint import JointProgram

        self._check_observation(obs)
        self._follow_the_clock(obs)
        city = self._city
        if self._samples is None:
            demand = self._forecasts.point_steps(obs, self.rng)
        else:
            demand = self._forecasts.sampled_steps(obs, self._samples, self.rng)
        free = free_vehicles(obs, city.horizon)
        program = JointProgram(
            city,
            free,
            demand,
            obs["waiting"],
            wait_cost(city.horizon, city.drop_cost),
            self._solver,
        )
        try:
            plan = program.solve(self._gap, self._time_limit_s, self._guess)
            tasks = self._empty_moves(plan.moves, free, demand, plan.served)
        except SolverError:
            self._fallbacks += 1
            self._proven_gaps.append(1.0)
            self._guess = self._stock_guess = None
            with suppress(SolverError):
                return self._match(obs)[0]
            return np.zeros(obs["waiting"].shape, np.int64)
        self._fallbacks += not plan.finished
        self._proven_gaps.append(plan.gap)
        self._guess = one_period_on(plan.potential, self.region_count)
        return tasks

    def settings(self) -> dict[str, Any]:
        return super().settings() | {
            "forecaster": self._forecasts.name,
            "samples": self._samples,
            "gap": self._gap,
            "time_limit_s": self._time_limit_s,
            "hedge": self._hedge,
        }

    def diagnostics(self) -> dict[str, float]:
        gaps = self._proven_gaps or [0.0]
        return super().diagnostics() | {"mean_gap": float(np.mean(gaps)), "max_gap": max(gaps)}
