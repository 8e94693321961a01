"""Min-cost flow problems whose arcs have convex, piecewise linear costs."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from amod_gym.arrays import Ints
from amod_gym.compiling import compiled

# Wider than any flow. OR-Tools takes a truly infinite capacity for infeasibility.
UNLIMITED = 2**28


class SolverError(RuntimeError):
    """A solver gave no solution."""


@dataclass(frozen=True, eq=False)
class Network:
    """A flow problem in whole numbers.

    Attributes:
        supply: int64 by node; it sums to 0.
        tail, head: int32 by arc.
        first_segment: int32; arc a owns segments ``first_segment[a]:first_segment[a + 1]``.
        width: int32 by segment: how many units it carries.
        cost: int64 by segment, for each unit. It never falls along an arc.
    """

    supply: Ints
    tail: Ints
    head: Ints
    first_segment: Ints
    width: Ints
    cost: Ints

    @classmethod
    def linear(cls, supply: Ints, tail: Ints, head: Ints, width: Ints, cost: Ints) -> "Network":
        """A network with one segment to each arc."""
        return cls(
            supply.astype(np.int64),
            tail.astype(np.int32),
            head.astype(np.int32),
            np.arange(len(tail) + 1, dtype=np.int32),
            np.minimum(width, UNLIMITED).astype(np.int32),
            cost.astype(np.int64),
        )

    def joined(self, other: "Network") -> "Network":
        """This network with the arcs of ``other`` after its own, and its supplies added."""
        return Network(
            self.supply + other.supply,
            np.concatenate([self.tail, other.tail]),
            np.concatenate([self.head, other.head]),
            np.concatenate([self.first_segment[:-1], other.first_segment + len(self.width)]),
            np.concatenate([self.width, other.width]),
            np.concatenate([self.cost, other.cost]),
        )

    def by_segment(self, by_arc: Ints) -> Ints:
        return np.repeat(by_arc, np.diff(self.first_segment))

    def segment_flow(self, flow: Ints) -> Ints:
        """Spread each arc's flow over its segments, cheapest first."""
        below = np.cumsum(self.width, dtype=np.int64) - self.width
        below -= self.by_segment(below[self.first_segment[:-1]])
        spread: Ints = np.clip(self.by_segment(flow) - below, 0, self.width)
        return spread

    def total_cost(self, flow: Ints) -> int:
        return int(self.segment_flow(flow) @ self.cost)


@dataclass(frozen=True, eq=False)
class Flow:
    """An optimal flow by arc, and node potentials that prove it, if the solver has them.

    The reduced cost of a segment is its cost + potential[tail] - potential[head].
    """

    flow: Ints
    potential: Ints | None = None


class FlowSolver(Protocol):
    def __call__(self, network: Network, guess: Ints | None = None) -> Flow:
        """Solve or raise ``SolverError``. ``guess`` holds potentials to start from."""
        ...


def potentials_of(network: Network, solution: Flow) -> Ints:
    if solution.potential is not None:
        return solution.potential
    potential = np.zeros(len(network.supply), np.int64)
    tail, head = network.by_segment(network.tail), network.by_segment(network.head)
    flow = network.segment_flow(solution.flow)
    if not _bellman_ford(potential, tail, head, network.cost, network.width, flow):
        raise SolverError("The flow is not optimal.")
    return potential


@compiled()
def _bellman_ford(
    potential: Ints, tail: Ints, head: Ints, cost: Ints, width: Ints, flow: Ints
) -> bool:
    for _ in range(len(potential) + 1):
        settled = True
        for s in range(len(tail)):
            if flow[s] < width[s] and potential[tail[s]] + cost[s] < potential[head[s]]:
                potential[head[s]] = potential[tail[s]] + cost[s]
                settled = False
        for s in range(len(tail) - 1, -1, -1):
            if flow[s] > 0 and potential[head[s]] - cost[s] < potential[tail[s]]:
                potential[tail[s]] = potential[head[s]] - cost[s]
                settled = False
        if settled:
            return True
    return False
