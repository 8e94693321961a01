import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_bipartite_matching

from amod_gym import AMoDEnv
from benchmarks.tools.fleet_size.chains import smallest_fleet
from benchmarks.tools.fleet_size.stepped import SteppedDay
from benchmarks.tools.fleet_size.timetable import Timetable
from tests.cities import commuter_city


def random_rides(seed, count):
    """Travel times are asymmetric, and a detour is often quicker."""
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 6)
    empty = rng.integers(1, 25, (n, n)) * (1 - np.eye(n, dtype=int))
    pickup = rng.integers(0, 90, count)
    return Timetable(
        pickup, pickup + rng.integers(1, 15, count), *rng.integers(0, n, (2, count)), empty, empty
    )


def links(rides):
    """For each two rides: the empty ticks between them, and whether one can follow the other."""
    reach = rides.empty_ticks.copy()
    for via, i, j in itertools.product(range(len(reach)), repeat=3):
        reach[i, j] = min(reach[i, j], reach[i, via] + reach[via, j])
    between = reach[rides.destination[:, None], rides.origin]
    return between, rides.dropoff_tick[:, None] + between <= rides.pickup_tick


def assigned_driving(rides, fleet):
    """Each ride takes a vehicle from an earlier ride, or a fresh one for nothing."""
    between, follows = links(rides)
    cost = np.vstack([np.where(follows, between, np.inf), np.zeros((fleet, len(rides)))])
    return cost[linear_sum_assignment(cost)].sum()


@pytest.mark.parametrize("seed", range(40))
def test_the_smallest_fleet_is_that_of_an_explicit_matching(seed):
    """Chains and one-tick flows equal SciPy's matching, and longer steps bracket it."""
    rides = random_rides(seed, 1 + 7 * seed)
    fleet = (maximum_bipartite_matching(csr_matrix(links(rides)[1])) < 0).sum()
    assert rides.peak_rides() <= smallest_fleet(rides) == fleet
    for step in (1, 4, 13, 200):
        low, high = (SteppedDay(rides, step, cautious=c).smallest_fleet() for c in (False, True))
        assert low <= fleet <= high
        assert step > 1 or low == high


@pytest.mark.parametrize("seed", range(30))
def test_least_driving_is_that_of_an_explicit_assignment(seed):
    """One-tick flows equal SciPy's assignment, and longer steps bracket it."""
    rides = random_rides(seed, 1 + 2 * seed)
    for step in (1, 4, 13):
        hopeful, cautious = (SteppedDay(rides, step, cautious=c) for c in (False, True))
        fleet = cautious.smallest_fleet() + seed % 3
        low, high = (day.least_driving(fleet).empty_ticks for day in (hopeful, cautious))
        assert low <= assigned_driving(rides, fleet) <= high
        assert step > 1 or low == high


@pytest.mark.parametrize("seed", range(3))
def test_the_cautious_plan_leaves_nobody_waiting_in_the_simulator(seed):
    """Played as actions, the plan has no wait and drives exactly what it said."""
    city = commuter_city()
    day = SteppedDay(Timetable.of(AMoDEnv(city), seed), 50, cautious=True)
    plan = day.least_driving(day.smallest_fleet())
    env = AMoDEnv(city, placement=plan.placement)
    assert env.fleet_size == day.smallest_fleet()
    env.reset(seed=seed)
    for drives in np.pad(plan.drives, ((0, 24), (0, 0), (0, 0)))[: env.episode_periods]:
        info = env.step(drives)[-1]
    assert info["metrics"]["mean_wait_s"] == info["metrics"]["unserved"] == 0
    assert info["metrics"]["empty_hours"] == pytest.approx(plan.empty_ticks * 6 / 3600)
    assert plan.empty_ticks > 0
