"""Min-cost flow by OR-Tools."""

import numpy as np

from amod_gym.arrays import Ints
from controllers.solvers.flow import UNLIMITED, Flow, Network, SolverError


def solve_with_ortools(network: Network, guess: Ints | None = None) -> Flow:
    """Solve from cold, with one arc for each segment: OR-Tools takes no warm start."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    if not len(network.tail) and not network.supply.any():
        return Flow(np.zeros(0, np.int64))
    # Without cycles of negative cost no arc needs more, and tight capacities solve faster.
    most = np.maximum(network.supply, 0).sum()
    if (network.tail >= network.head).any():
        most += network.width[(network.cost < 0)].sum()
    solver = SimpleMinCostFlow()
    segments = solver.add_arcs_with_capacity_and_unit_cost(
        network.by_segment(network.tail),
        network.by_segment(network.head),
        np.minimum(network.width, min(most, UNLIMITED)).astype(np.int64),
        network.cost,
    )
    solver.set_nodes_supplies(np.arange(len(network.supply), dtype=np.int32), network.supply)
    # Reading flows after any other status crashes the process.
    if (status := solver.solve()) != solver.OPTIMAL:
        raise SolverError(f"OR-Tools ended with status {status.name}.")
    return Flow(np.add.reduceat(solver.flows(segments), network.first_segment[:-1]))
