"""The paper's joint integer program: when to serve those who wait, and all else, at once.

A waiting customer either rides a *service arc*, a copy of their pair's arc in some period, or is
dropped. That leaves a min-cost flow with one extra constraint for each waiting pair: its service
arcs together carry at most its customers. Three stages follow, each only while a gap remains:

1. Give each pair's customers to one period and solve the flow. Any potentials yield a lower bound.
2. Solve the linear relaxation over the arcs of small reduced cost, pricing in the others.
3. Fix every arc whose reduced cost exceeds the gap, and solve the rest as an integer program.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from amod_gym.arrays import Bools, Floats, Ints
from controllers.forecast.demand_steps import DemandSteps
from controllers.mpc.time_expanded import TimeExpandedCity
from controllers.solvers.flow import FlowSolver, Network, SolverError, potentials_of
from controllers.solvers.linear_program import solve_program
from controllers.solvers.rounding import carry_round

_TOLERANCE = 1e-6
_PRICING_ROUNDS = 30
_REACH = 3.0
_REACH_PERIODS = 6.0


@dataclass(frozen=True, eq=False)
class JointPlan:
    """``moves`` (horizon, n, n) is the paper's x less ``served``, the waiting customers aboard.

    ``finished`` is False if a solver failed or ran out of time, leaving a merely feasible plan.
    """

    moves: Ints
    served: Ints
    objective: float
    gap: float
    finished: bool
    potential: Ints


class JointProgram:
    """One decision's program. ``wait_cost`` (horizon,) is c_w: whole, rising, and 0 at first."""

    def __init__(
        self,
        city: TimeExpandedCity,
        free: Ints,
        demand: DemandSteps,
        waiting: Ints,
        wait_cost: Ints,
        solver: FlowSolver,
    ) -> None:
        self._city, self._solver = city, solver
        self._scale = city.cost_scale(demand.samples)
        self._pairs = np.flatnonzero(waiting)
        self._customers = waiting.ravel()[self._pairs].astype(np.int64)
        plain = city.network(free, demand)
        self._plain_arcs, self._plain_segments = len(plain.tail), len(plain.cost)
        copied = (self._pairs[:, None] + np.arange(city.horizon) * waiting.size).ravel()
        saving = (
            city.drive_cost.ravel()[copied].reshape(-1, city.horizon) + wait_cost - city.drop_cost
        )
        service = Network.linear(
            np.zeros_like(plain.supply),
            plain.tail[copied],
            plain.head[copied],
            np.repeat(self._customers, city.horizon),
            saving.ravel() * self._scale,
        )
        joined = plain.joined(service)
        # No arc can carry more than the fleet, and the bound needs finite widths.
        self._network = replace(joined, width=np.minimum(joined.width, np.int32(free.sum() + 1)))
        self._constant = city.cost_of_serving_none(demand)
        self._constant += int(self._customers.sum()) * city.drop_cost * self._scale
        self._tail = joined.by_segment(joined.tail)
        self._head = joined.by_segment(joined.head)
        self._upper, self._lower = np.inf, 0.0

    def solve(self, gap: float, time_limit_s: float, guess: Ints | None = None) -> JointPlan:
        deadline = time.monotonic() + time_limit_s
        self._gap = gap
        start = np.zeros(len(self._network.supply)) if guess is None else guess.astype(float)
        self._try(self._best_periods(start), guess)
        if not self._closed():
            self._try(self._best_periods(self._potential.astype(float)), self._potential)
        finished = True
        try:
            if not self._closed():
                self._relax(deadline)
            if not self._closed():
                self._branch(deadline)
        except SolverError:
            finished = False
        horizon, n = self._city.horizon, self._city.region_count
        served = np.zeros((horizon, n * n), np.int64)
        served[:, self._pairs] = self._flow[self._plain_arcs :].reshape(-1, horizon).T
        return JointPlan(
            self._flow[: self._plain_arcs].reshape(horizon, n, n),
            served.reshape(horizon, n, n),
            self._upper / self._scale,
            max(0.0, self._upper - self._lower) / max(self._upper, 1),
            finished and self._closed(),
            self._potential,
        )

    def _closed(self) -> bool:
        return self._upper - self._lower <= self._gap * self._upper + _TOLERANCE

    def _reduced_cost(self, potential: Floats) -> Floats:
        reduced: Floats = self._network.cost + potential[self._tail] - potential[self._head]
        return reduced

    def _service(self, by_segment: Floats) -> Floats:
        """(pairs, horizon) view of the service arcs' entries."""
        return by_segment[self._plain_segments :].reshape(-1, self._city.horizon)

    def _best_periods(self, potential: Floats) -> Ints:
        best = self._service(self._reduced_cost(potential)).argmin(axis=1)
        allowed: Ints = self._customers[:, None] * (best[:, None] == np.arange(self._city.horizon))
        return allowed

    def _try(self, allowed: Ints, guess: Ints | None) -> None:
        """Solve the flow in which each service arc may carry ``allowed``, and keep it if best."""
        width = self._network.width.copy()
        width[self._plain_segments :] = allowed.ravel()
        network = replace(self._network, width=width)
        solution = self._solver(network, guess)
        objective = network.total_cost(solution.flow) + self._constant
        potential = potentials_of(network, solution)
        if objective < self._upper:
            self._upper, self._flow, self._potential = objective, solution.flow, potential
        self._bound(potential.astype(float))

    def _bound(self, potential: Floats) -> tuple[Floats, float]:
        """Raise the lower bound by Lagrangian relaxation of flow conservation.

        Returns reduced costs, those of service arcs net of their pair's price, and the bound.
        """
        reduced = self._reduced_cost(potential)
        price = np.minimum(self._service(reduced).min(axis=1), 0)
        self._service(reduced)[:] -= price[:, None]
        bound = float(
            np.minimum(reduced, 0) @ self._network.width
            + price @ self._customers
            - potential @ self._network.supply
            + self._constant
        )
        # Every plan's cost is whole.
        self._lower = max(self._lower, float(np.ceil(bound - 1e-4)))
        return reduced, bound

    def _relax(self, deadline: float) -> None:
        potential = self._duals = self._potential.astype(float)
        flow = self._network.segment_flow(self._flow)
        free = np.zeros(len(flow), bool)
        free[self._plain_segments :] = flow[self._plain_segments :] > 0
        reduced, _ = self._bound(potential)
        # Those who wait bend the prices of the next periods far more than those of later ones.
        period = self._tail // self._city.region_count
        reach = self._scale * _REACH * np.exp(-period / _REACH_PERIODS) + _TOLERANCE
        for _ in range(_PRICING_ROUNDS):
            free |= np.where(flow > 0, reduced >= -reach, False)
            free |= np.where(flow < self._network.width, reduced <= reach, False)
            change, duals, _ = self._solve_over(free, flow, potential, deadline, integer=False)
            self._duals = potential - duals
            reduced, bound = self._bound(self._duals)
            relaxed = (flow + change) @ self._network.cost + self._constant
            solved = relaxed - bound < 0.5
            if not self._closed() and (solved or relaxed - self._lower <= self._gap * relaxed):
                self._try(self._whole(flow + change), np.rint(self._duals).astype(np.int64))
            if solved or self._closed():
                return

    def _branch(self, deadline: float) -> None:
        reduced, bound = self._bound(self._duals)
        flow = self._network.segment_flow(self._flow)
        free = np.abs(reduced) <= self._upper - bound + _TOLERANCE
        change, _, least = self._solve_over(free, flow, self._duals, deadline, integer=True)
        self._lower = max(self._lower, float(np.ceil(self._upper + least - 1e-4)))
        self._try(self._whole(flow + change), self._potential)

    def _whole(self, flow: Floats) -> Ints:
        """What each service arc may carry, with every pair's customers shared out in full."""
        service = np.maximum(self._service(flow), 0)
        service[:, 0] += np.maximum(self._customers - service.sum(axis=1), 0)
        return carry_round(service)

    def _solve_over(
        self, free: Bools, flow: Ints, potential: Floats, deadline: float, *, integer: bool
    ) -> tuple[Floats, Floats, float]:
        """The best change of ``flow`` on ``free`` segments, node duals, and a bound on its cost.

        Variables are rises and falls from ``flow``, priced at reduced cost. So zero is feasible
        and nearly optimal, which warm-starts a solver that accepts no basis.
        """
        from scipy.sparse import csr_matrix

        network, nodes = self._network, len(potential)
        rises, falls = (
            np.flatnonzero(free & (flow < network.width)),
            np.flatnonzero(free & (flow > 0)),
        )
        segment = np.r_[rises, falls]
        sign = np.r_[np.ones(len(rises)), -np.ones(len(falls))]
        column = np.arange(len(segment))
        serves = segment >= self._plain_segments
        pair = (segment[serves] - self._plain_segments) // self._city.horizon
        rows = np.r_[self._tail[segment], self._head[segment], nodes + pair]
        matrix = csr_matrix(
            (np.r_[sign, -sign, sign[serves]], (rows, np.r_[column, column, column[serves]])),
            shape=(nodes + len(self._pairs), len(segment)),
        )
        spare = self._customers - self._service(flow.astype(float)).sum(axis=1)
        values, duals, least = solve_program(
            cost=sign * self._reduced_cost(potential)[segment],
            most=np.r_[(network.width - flow)[rises], flow[falls]].astype(float),
            matrix=matrix,
            row_low=np.r_[np.zeros(nodes), np.full(len(spare), -np.inf)],
            row_high=np.r_[np.zeros(nodes), spare],
            integer=serves if integer else None,
            slack=self._gap * self._upper,
            time_limit_s=deadline - time.monotonic(),
        )
        return np.bincount(segment, sign * values, len(flow)).astype(float), duals[:nodes], least
