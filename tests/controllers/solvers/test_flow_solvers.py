import numpy as np
import pytest

import controllers
from amod_gym import AMoDEnv
from benchmarks.study.episode import run_episode
from controllers.solvers import choice as solvers
from controllers.solvers.flow import Network, SolverError, potentials_of
from controllers.solvers.ortools_flow import solve_with_ortools
from controllers.solvers.primal_dual import solve_primal_dual
from tests.cities import commuter_city


def random_network(rng):
    """Convex arcs with cycles and negative costs. The supplies come from a feasible flow."""
    nodes = rng.integers(2, 25)
    arcs = rng.integers(1, 15 * nodes)
    tail = rng.integers(nodes, size=arcs, dtype=np.int32)
    head = ((tail + rng.integers(1, nodes, arcs)) % nodes).astype(np.int32)
    segments = rng.integers(1, 4, arcs)
    first = np.r_[0, np.cumsum(segments)].astype(np.int32)
    width = rng.integers(0, 6, first[-1], dtype=np.int32)
    cost = np.concatenate([np.sort(rng.integers(-10, 40, count)) for count in segments])
    flow = rng.integers(np.add.reduceat(width, first[:-1]) + 1)
    supply = np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)
    return Network(supply.astype(np.int64), tail, head, first, width, cost)


def assert_optimal(network, solution):
    """The flow is feasible, costs what OR-Tools' does, and its potentials prove it."""
    nodes, flow = len(network.supply), solution.flow
    sent = np.bincount(network.tail, flow, nodes) - np.bincount(network.head, flow, nodes)
    assert np.array_equal(sent, network.supply)
    spread = network.segment_flow(flow)
    assert spread.sum() == np.abs(flow).sum()
    assert network.total_cost(flow) == network.total_cost(solve_with_ortools(network).flow)
    potential = potentials_of(network, solution)
    reduced = network.cost + network.by_segment(potential[network.tail] - potential[network.head])
    assert (reduced[spread > 0] <= 0).all()
    assert (reduced[spread < network.width] >= 0).all()


@pytest.mark.parametrize("guess_size", [None, 5, 10_000])
def test_primal_dual_equals_ortools_from_any_start(guess_size):
    """A warm start, however wrong, leaves the optimum unchanged."""
    for seed in range(100):
        rng = np.random.default_rng(seed)
        network = random_network(rng)
        guess = guess_size and rng.integers(-guess_size, guess_size, len(network.supply))
        assert_optimal(network, solve_primal_dual(network, guess))


def test_potentials_are_recovered_for_ortools():
    """OR-Tools gives no potentials; those found afterwards prove its flow optimal."""
    for seed in range(30):
        network = random_network(np.random.default_rng(seed))
        assert_optimal(network, solve_with_ortools(network))


@pytest.mark.parametrize("name", ["mpc-lp", "mpc-saa", "mpc-perfect"])
def test_primal_dual_equals_ortools_on_successive_decisions(name, monkeypatch):
    """Every flow of an episode is optimal when started from the decision before."""
    warm = []

    def checked(network, guess=None):
        solution = solve_primal_dual(network, guess)
        assert_optimal(network, solution)
        warm.append(guess is not None)
        return solution

    monkeypatch.setitem(solvers._SOLVERS, "checked", checked)
    env = AMoDEnv(commuter_city(regions=6, fleet_size=50))
    options = {} if name == "mpc-perfect" else {"forecaster": "profile"}
    run_episode(env, controllers.make(name, env, horizon=12, solver="checked", **options), 0)
    assert sum(warm) >= env.episode_periods - 1


@pytest.mark.parametrize("solve", [solve_primal_dual, solve_with_ortools])
def test_an_infeasible_network_raises(solve):
    """Three units cannot cross an arc of width two."""
    with pytest.raises(SolverError):
        solve(Network.linear(*map(np.array, ([3, -3], [0], [1], [2], [1]))))
