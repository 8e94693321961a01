"""Linear and mixed-integer programs by OR-Tools: GLOP and SCIP."""

from typing import Any

import numpy as np

from amod_gym.arrays import Bools, Floats
from controllers.solvers.flow import SolverError


def solve_program(
    *,
    cost: Floats,
    most: Floats,
    matrix: Any,
    row_low: Floats,
    row_high: Floats,
    integer: Bools | None,
    slack: float,
    time_limit_s: float,
) -> tuple[Floats, Floats, float]:
    """Minimise cost.x over 0 <= x <= most and row_low <= matrix.x <= row_high.

    Returns x, the rows' duals (of a linear program), and a proven bound on the optimum.
    An integer program may stop within ``slack`` of that bound, or at the time limit.
    """
    from ortools.linear_solver.python import model_builder_helper as helper

    if time_limit_s <= 0:
        raise SolverError("No time is left.")
    model = helper.ModelBuilderHelper()
    model.fill_model_from_sparse_data(np.zeros(len(cost)), most, cost, row_low, row_high, matrix)
    if integer is None:
        solver = helper.ModelSolverHelper("glop")
        solver.set_solver_specific_parameters("use_dual_simplex: true use_preprocessing: false")
    else:
        for variable in np.flatnonzero(integer):
            model.set_var_integrality(int(variable), True)
        solver = helper.ModelSolverHelper("scip")
        solver.set_solver_specific_parameters(f"limits/gap = 0\nlimits/absgap = {slack:f}")
    solver.set_time_limit_in_seconds(time_limit_s)
    solver.solve(model)
    status = solver.status()
    if integer is None and status == helper.SolveStatus.OPTIMAL:
        return solver.variable_values(), solver.dual_values(), solver.objective_value()
    if integer is not None and solver.has_solution():
        return solver.variable_values(), np.zeros(len(row_low)), solver.best_objective_bound()
    raise SolverError(f"OR-Tools ended with status {status.name}.")
