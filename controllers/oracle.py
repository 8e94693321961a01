"""The strongest non-causal controller: how near the lower bound real actions can come."""

from typing import Any

from amod_gym import Observation
from amod_gym.arrays import Ints
from controllers.base import Controller, Env, city_of
from controllers.planning.foresight import Foresight
from controllers.planning.time_expanded import checked_horizon

_HORIZON_S = 7_200
_MOST_PERIODS = 120


class OracleController(Controller):
    """Minimises the environment's own cost, knowing every request and every ride's end.

    It refuses any observation but the latest of ``env`` itself.

    Args:
        env: The environment to control.
        horizon: The number of periods planned; by default those of two hours, up to 120.
    """

    causal = False

    def __init__(self, env: Env, *, horizon: int | None = None) -> None:
        super().__init__(env)
        if horizon is None:
            horizon = min(max(_HORIZON_S // self.period_s, 2), _MOST_PERIODS)
        self._horizon = checked_horizon(horizon, self.region_count)
        self._city, self._foresight = city_of(env), Foresight(env)
        self._customers: object = None

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._customers = None

    def act(self, obs: Observation) -> Ints:
        from controllers.planning.hindsight import Hindsight
        from controllers.planning.known_demand import RollingPlan

        self._check_observation(obs)
        self._foresight.requests(obs)
        day = Hindsight.of(self._city, exact=False)
        if day.tick == day.ticks:
            return 0 * day.state.waiting
        if day.customers is not self._customers:
            self._customers, self._plan = day.customers, RollingPlan(day, self._horizon)
        return self._plan.tasks(day)

    def settings(self) -> dict[str, Any]:
        return {"horizon": self._horizon}
