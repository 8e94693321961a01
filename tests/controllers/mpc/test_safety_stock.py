import numpy as np
import pytest

from amod_gym import AMoDEnv
from controllers.forecast.adapter import ForecastAdapter
from controllers.forecast.demand_steps import DemandSteps
from controllers.mpc.safety_stock import periods_followed, safety_stock, stock_network
from controllers.mpc.time_expanded import TimeExpandedCity
from controllers.solvers.choice import find_solver
from tests.cities import DAY, line_times_s, recorded_city
from tests.controllers.quick import quick

SOLVERS = ["primal-dual", "ortools"]


def test_the_stock_is_what_some_sample_needs_beyond_the_mean():
    """Of 7 vehicles for samples 0 and 4, 4 are ready and 2 spare; a shortfall is no stock."""
    demand = DemandSteps.from_samples(np.array([[[[0, 0], [2, 0]]], [[[0, 4], [6, 0]]]]))
    assert safety_stock(np.array([[[9, 7], [3, 0]]]), demand).tolist() == [[2, 0]]


@pytest.mark.parametrize(("apart_s", "periods"), [(300, 24), (4500, 24), (9000, 31), (30_000, 48)])
def test_the_plan_is_followed_far_enough_to_reach_a_neighbour(apart_s, periods):
    """Three regions in a line: the drive from end to end does not lengthen the second flow."""
    assert periods_followed(TimeExpandedCity(line_times_s(3, apart_s), 300, 48, 50)) == periods


def first_drives(solver, free_now, rides, stock):
    """Two regions, one period apart."""
    city = TimeExpandedCity(line_times_s(2, 300), 300, len(rides), 50)
    free = np.zeros(stock.shape, np.int64)
    free[0] = free_now
    flow = find_solver(solver)(stock_network(city, free, rides, stock)).flow
    return [flow[1], flow[2]]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("there", "sent"), [(0, 4), (3, 1), (6, 0)])
def test_a_stock_is_filled_while_a_vehicle_is_worth_its_drive(solver, there, sent):
    """For one period, eight spare vehicles are worth 19, 11, 5.6, 2.5, 0.9...; a drive costs 1."""
    stock = np.array([[0, 0], [0, 8.0]])
    assert first_drives(solver, [20, there], np.zeros((2, 2, 2)), stock) == [sent, 0]


@pytest.mark.parametrize("solver", SOLVERS)
def test_rides_of_under_one_a_period_add_up(solver):
    """0.4 rides in each of two periods round to one vehicle, which must leave now."""
    rides = np.zeros((2, 2, 2))
    rides[:, 1, 0] = 0.4
    assert first_drives(solver, [5, 0], rides, np.zeros((2, 2))) == [1, 0]


@pytest.mark.parametrize("name", ["mpc-saa", "mpc-milp"])
@pytest.mark.parametrize(("hedge", "sent"), [("net", 0), ("stock", 1)])
def test_a_remote_region_is_supplied_while_the_plan_hedges(name, hedge, sent, monkeypatch):
    """Region 1 is empty, 4 periods away, and has one customer in period 4, worth 50 - 4 - 4 = 42.

    Region 0's two vehicles cover one sample in four, in which two customers ride within it in each
    of 6 periods. Each is worth 6 x 50 / 4 = 75 there, so the plan keeps both, and netting sends
    none. Yet mean demand is half a vehicle a period, and one can go.
    """
    counts = np.zeros((4, 6, 2, 2), np.int64)
    counts[0, :, 0, 0], counts[:, 4, 1, 0] = 2, 1
    monkeypatch.setattr(
        ForecastAdapter, "sampled_steps", lambda *_: DemandSteps.from_samples(counts)
    )
    city = recorded_city([(1210, 1, 0, 1200)], line_times_s(2, 1200), 2)
    env = AMoDEnv(city, day=DAY, hours=1, placement=[2, 0])
    controller = quick(name, env, samples=4, horizon=6, hedge=hedge)
    assert controller.act(env.reset(seed=0)[0]).tolist() == [[0, sent], [0, 0]]


@pytest.mark.parametrize("hedge", ["net", "stock"])
def test_the_integer_program_fetches_waiting_customers_on_samples(hedge, monkeypatch):
    """With no demand to come, two waiting customers get two vehicles."""
    nobody = DemandSteps.from_samples(np.zeros((4, 6, 2, 2), np.int64))
    monkeypatch.setattr(ForecastAdapter, "sampled_steps", lambda *_: nobody)
    city = recorded_city([(10, 1, 0, 300)] * 2, line_times_s(2, 300), 5)
    env = AMoDEnv(city, day=DAY, hours=1, placement=[5, 0])
    env.reset(seed=0)
    obs = env.step(np.zeros((2, 2)))[0]
    controller = quick("mpc-milp", env, samples=4, horizon=6, hedge=hedge)
    assert controller.act(obs).tolist() == [[0, 2], [0, 0]]
