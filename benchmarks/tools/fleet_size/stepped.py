"""Serving a timetable with no waiting, as a flow through (step, region) nodes.

Node (k, i) is region i in tick k x step, once that tick's customers have left. There are two
networks. In the *cautious* one, drives start only at nodes and are rounded up to whole steps, and
each region holds enough vehicles for every tick in between: its plans can be carried out. In the
*hopeful* one, drives are rounded down and stock is checked only at nodes: it admits every real
plan. With a step of one tick both are exact.
"""

from dataclasses import dataclass

import numpy as np

from amod_gym.arrays import Ints
from benchmarks.tools.fleet_size.timetable import Timetable
from controllers.solvers.flow import UNLIMITED, Network, SolverError
from controllers.solvers.primal_dual import solve_primal_dual


@dataclass(frozen=True, eq=False)
class Plan:
    """The starting ``placement`` (n,), and ``drives`` (steps, n, n) by step of departure."""

    placement: Ints
    drives: Ints
    empty_ticks: int


class SteppedDay:
    def __init__(self, rides: Timetable, step_ticks: int, *, cautious: bool) -> None:
        self._n = n = len(rides.empty_ticks)
        last_tick = int(rides.pickup_tick.max(initial=0))
        steps = -(-last_tick // step_ticks) + 1
        self._source, self._sink = steps * n, steps * n + 1

        # Row k holds the ticks that lead up to node k.
        change = np.zeros((steps * step_ticks, n), np.int32)
        np.subtract.at(change, (rides.pickup_tick + step_ticks - 1, rides.origin), 1)
        ends = rides.dropoff_tick <= (steps - 1) * step_ticks
        np.add.at(change, (rides.dropoff_tick[ends] + step_ticks - 1, rides.destination[ends]), 1)
        running = change.reshape(steps, step_ticks, n).cumsum(axis=1, dtype=np.int32)
        # What must stay for the ticks between two nodes leaves their arc, and moves as supply.
        reserve = -running[:, :-1].min(axis=1, initial=0) * cautious
        self._supply = running[:, -1] + reserve
        self._supply[:-1] -= reserve[1:]

        empty_ticks = rides.slow_ticks if cautious else rides.empty_ticks
        drive_steps = (empty_ticks + (step_ticks - 1) * cautious) // step_ticks
        np.fill_diagonal(drive_steps, 1)
        arrival = np.arange(steps)[:, None, None] + drive_steps
        self._useful = (arrival < steps) | np.eye(n, dtype=bool)
        step, origin, destination = np.nonzero(self._useful)
        self._tail = step * n + origin
        arrival = arrival[self._useful]
        self._head = np.where(arrival < steps, arrival * n + destination, self._sink)
        self._empty_ticks = empty_ticks[origin, destination]

    def smallest_fleet(self) -> int:
        """A maximum flow: freed vehicles serve all they can, and the fleet makes up the rest."""
        from ortools.graph.python.max_flow import SimpleMaxFlow

        supply, inner = self._supply.ravel(), self._head != self._sink
        nodes = np.arange(len(supply))
        solver = SimpleMaxFlow()
        solver.add_arcs_with_capacity(
            np.r_[self._tail[inner], np.where(supply > 0, self._source, nodes)].astype(np.int32),
            np.r_[self._head[inner], np.where(supply > 0, nodes, self._sink)].astype(np.int32),
            np.r_[np.full(inner.sum(), UNLIMITED), np.abs(supply)].astype(np.int64),
        )
        if (status := solver.solve(self._source, self._sink)) != solver.OPTIMAL:
            raise SolverError(f"OR-Tools ended with status {status.name}.")
        return int(-supply[supply < 0].sum() - solver.optimal_flow())

    def least_driving(self, fleet_size: int) -> Plan:
        """The fleet starts where it likes. Raises ``SolverError`` if it is too small."""
        n = self._n
        tail = np.r_[np.full(n, self._source), self._tail]
        network = Network.linear(
            np.r_[self._supply.ravel(), fleet_size, -fleet_size - self._supply.sum()],
            tail,
            np.r_[np.arange(n), self._head],
            np.full(len(tail), UNLIMITED),
            np.r_[np.zeros(n), self._empty_ticks],
        )
        flow = solve_primal_dual(network).flow
        drives = np.zeros(self._useful.shape, np.int64)
        drives[self._useful] = flow[n:]
        drives[:, np.arange(n), np.arange(n)] = 0
        return Plan(flow[:n], drives, int(flow @ network.cost))
