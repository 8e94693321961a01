"""Flow solvers by name, and the potentials that one decision leaves to the next."""

import numpy as np

from amod_gym import InputError
from amod_gym.arrays import Ints
from controllers.solvers.flow import FlowSolver
from controllers.solvers.ortools_flow import solve_with_ortools
from controllers.solvers.primal_dual import solve_primal_dual

DEFAULT_SOLVER = "primal-dual"
_SOLVERS: dict[str, FlowSolver] = {"primal-dual": solve_primal_dual, "ortools": solve_with_ortools}


def find_solver(name: str) -> FlowSolver:
    if name not in _SOLVERS:
        raise InputError(f"There is no solver {name!r}. Choose from {', '.join(_SOLVERS)}.")
    return _SOLVERS[name]


def one_period_on(potential: Ints | None, region_count: int) -> Ints | None:
    """A guess for the next decision, from potentials by (period, region) and for the sink."""
    if potential is None:
        return None
    by_period = (potential[:-1] - potential[-1]).reshape(-1, region_count)
    return np.append(np.concatenate([by_period[1:], by_period[-1:]]), 0)
