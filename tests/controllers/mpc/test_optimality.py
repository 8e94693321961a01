from dataclasses import replace

import numpy as np
import pytest

from controllers.forecast.demand_steps import DemandSteps
from controllers.mpc.time_expanded import TimeExpandedCity
from controllers.mpc_milp.joint import JointProgram
from controllers.solvers.choice import find_solver
from tests.controllers.mpc.unreduced import PERIOD_S, Problem

each_solver = pytest.mark.parametrize("solver", ["primal-dual", "ortools"])


def reduced(problem):
    city = TimeExpandedCity(problem.times_s, PERIOD_S, len(problem.free), problem.drop_cost)
    return city, DemandSteps.from_samples(problem.samples)


def flow_objective(problem, solver):
    city, demand = reduced(problem)
    network = city.network(problem.free, demand)
    flow = find_solver(solver)(network).flow
    x = flow.reshape(problem.samples.shape[1:])
    assert problem.conserves_vehicles(x)
    claimed = network.total_cost(flow) + city.cost_of_serving_none(demand)
    objective = problem.objective(x, np.zeros_like(x))
    assert claimed / city.cost_scale(demand.samples) == pytest.approx(objective)
    return objective


def joint_plan(problem, solver="primal-dual", gap=0, time_limit_s=600):
    """The plan, checked to be feasible and to cost no more than it claims."""
    city, demand = reduced(problem)
    plan = JointProgram(
        city, problem.free, demand, problem.waiting, problem.wait_cost, find_solver(solver)
    ).solve(gap, time_limit_s)
    x, w = plan.moves + plan.served, plan.served.copy()
    dropped = problem.waiting - w.sum(axis=0)
    w[0] += dropped
    assert problem.conserves_vehicles(x)
    assert min(dropped.min(), plan.served.min()) >= 0
    assert problem.objective(x, w) <= plan.objective + 1e-6
    return plan


@pytest.fixture(scope="module")
def solved():
    sizes = [(seed, 2 + seed % 3, 3 + seed % 4, seed % 13, 1 + seed % 11) for seed in range(60)]
    return [(p, p.milp_optimum()) for p in (Problem.random(*size) for size in sizes)]


@each_solver
def test_flow_reaches_the_unreduced_optimum(solver):
    """With no one waiting, the flow costs what the model with a variable per sample does."""
    for seed in range(20):
        problem = Problem.random(seed, 1 + seed % 4, 1 + seed % 5, seed, customers=0)
        assert flow_objective(problem, solver) == pytest.approx(problem.milp_optimum()), seed


@each_solver
def test_joint_program_reaches_the_unreduced_optimum(solver, solved):
    """With gap 0, the reduced integer program finds the optimum and proves it."""
    for problem, optimum in solved:
        plan = joint_plan(problem, solver)
        assert plan.objective == pytest.approx(optimum)
        assert (plan.finished, plan.gap) == (True, 0)


@each_solver
def test_both_reach_the_brute_force_optimum(solver):
    """No way to route the vehicles and time the pickups is cheaper."""
    for seed in range(10):
        problem = Problem.random(seed, 2 + seed % 2, 3, vehicles=2, customers=2 - seed % 2)
        assert joint_plan(problem, solver).objective == pytest.approx(problem.brute_force_optimum())
        problem = replace(problem, waiting=0 * problem.waiting)
        assert flow_objective(problem, solver) == pytest.approx(problem.brute_force_optimum())


@pytest.mark.parametrize(("gap", "time_limit_s"), [(0.05, 600), (0, 0)])
def test_reported_gap_is_a_true_bound(gap, time_limit_s, solved):
    """A plan that stops early is feasible, and is finished only if it is within the gap."""
    for problem, optimum in solved:
        plan = joint_plan(problem, gap=gap, time_limit_s=time_limit_s)
        assert plan.objective * (1 - plan.gap) - 1e-5 <= optimum <= plan.objective + 1e-5
        assert plan.finished == (plan.gap <= gap + 1e-9)
