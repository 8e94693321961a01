"""What the paper's model predictive controllers share."""

from typing import TYPE_CHECKING, Any

import numpy as np

from amod_gym import InputError, Observation
from amod_gym.arrays import Floats, Ints
from controllers.base import Controller, Env
from controllers.mpc.matching import match_waiting
from controllers.mpc.safety_stock import periods_followed, safety_stock, stock_network
from controllers.mpc.time_expanded import TimeExpandedCity, free_vehicles
from controllers.solvers.choice import find_solver, one_period_on
from controllers.solvers.flow import SolverError
from controllers.solvers.rounding import carry_round
from controllers.solvers.transport import transport

if TYPE_CHECKING:
    from controllers.forecast.demand_steps import DemandSteps

HORIZON = 48
DROP_COST = 50
HEDGE = "stock"


class MPCController(Controller):
    """Plans ``horizon`` periods ahead on the time-expanded network and carries out the first."""

    def __init__(
        self, env: Env, horizon: int, drop_cost: int, solver: str, hedge: str = HEDGE
    ) -> None:
        super().__init__(env)
        if hedge not in ("stock", "net"):
            raise InputError(f"hedge must be 'stock' or 'net', not {hedge!r}.")
        self._hedge = hedge
        self._city = TimeExpandedCity(self.travel_time_s, self.period_s, horizon, drop_cost)
        self._now_s = self.travel_time_s
        self._solver_name, self._solver = solver, find_solver(solver)
        self._guess: Ints | None = None
        self._stock_guess: Ints | None = None
        self._fallbacks = 0

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._guess = self._stock_guess = None
        self._fallbacks = 0

    def settings(self) -> dict[str, Any]:
        city = self._city
        return {"horizon": city.horizon, "drop_cost": city.drop_cost, "solver": self._solver_name}

    def diagnostics(self) -> dict[str, float]:
        return {"fallbacks": self._fallbacks}

    def _follow_the_clock(self, obs: Observation) -> None:
        """Where travel times vary by hour, each decision has its own network."""
        if len(self._by_hour_s) > 1:
            horizon, drop_cost = self._city.horizon, self._city.drop_cost
            times_s = self.travel_times_ahead_s(obs, horizon)
            self._city = TimeExpandedCity(times_s, self.period_s, horizon, drop_cost)
            self._now_s = times_s[0]

    def _match(self, obs: Observation) -> tuple[Ints, Ints]:
        free = free_vehicles(obs, self._city.horizon)
        return match_waiting(free, obs["waiting"], self._city, self._now_s, self.period_s)

    def _two_steps(self, obs: Observation, demand: "DemandSteps") -> Ints:
        """Match vehicles to waiting customers, then plan the others as a flow."""
        self._follow_the_clock(obs)
        tasks: Ints = np.zeros(obs["waiting"].shape, np.int64)
        try:
            tasks, free = self._match(obs)
            network = self._city.network(free, demand)
            guess = self._city.first_guess(network) if self._guess is None else self._guess
            solution = self._solver(network, guess)
            plan = solution.flow.reshape(-1, *tasks.shape)
            moves = self._empty_moves(plan, free, demand)
        except SolverError:
            # Leaving the unmatched vehicles where they are is always feasible.
            self._fallbacks += 1
            self._guess = self._stock_guess = None
            return tasks
        self._guess = one_period_on(solution.potential, self.region_count)
        return tasks + moves

    def _empty_moves(
        self, plan: Ints, free: Ints, demand: "DemandSteps", served: Ints | None = None
    ) -> Ints:
        """The tasks that carry out the first period of a (horizon, n, n) ``plan``.

        ``served`` holds the rides of waiting customers, if ``free`` must provide for those too.
        """
        if demand.samples > 1 and self._hedge == "stock":
            return self._keep_stock(plan, free, demand, served)
        beyond: Floats = plan[0] - demand.mean(plan[0].size).reshape(plan[0].shape)
        np.fill_diagonal(beyond, 0)
        if demand.samples == 1:
            return np.maximum(beyond, 0).astype(np.int64)
        return transport(carry_round(beyond.sum(axis=1) - beyond.sum(axis=0)), self._now_s)

    def _keep_stock(
        self, plan: Ints, free: Ints, demand: "DemandSteps", served: Ints | None
    ) -> Ints:
        plan = plan[: periods_followed(self._city)]
        rides = demand.mean(plan.size).reshape(plan.shape)
        if served is not None:
            rides += served[: len(plan)]
        network = stock_network(self._city, free, rides, safety_stock(plan, demand))
        guess = self._stock_guess
        # Travel times, and with them the network's size, can change with the hour.
        fits = guess is not None and len(guess) == len(network.supply)
        solution = self._solver(network, guess if fits else None)
        self._stock_guess = one_period_on(solution.potential, self.region_count)
        moves: Ints = self._city.first_moves(solution.flow).astype(np.int64)
        np.fill_diagonal(moves, 0)
        return moves
