import copy
import pickle
import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import amod_gym
import controllers
from amod_gym import AMoDEnv, FareTariff, InputError
from amod_gym.views.bids.clearing import Market, whole_tasks
from amod_gym.views.bids.features import Stocks
from amod_gym.views.bids.view import FEATURES, BidView
from amod_gym.views.transport import NEVER_S
from controllers.solvers.transport import transport
from tests.amod_gym.extensions.toll import Toll
from tests.cities import DAY, commuter_city, line_times_s, quartered_city, recorded_city

ID, CITY = "AMoD-Regional-v1", commuter_city(hours=0.5)
ELECTRIC = {"stations": {"region": [0, 3], "plugs": [2, 2], "power_kw": [50, 50]}}
WORLDS = {
    "cost": {},
    "profit": {"objective": "profit", "fares": FareTariff(2.5, 0.5), "patience_s": 60},
    "batteries": {"scenario": quartered_city(hours=0.5), "electric": ELECTRIC},
    "extension": {"extensions": [Toll()]},
    "forecaster": {"forecaster": controllers.ProfileForecaster},
    "one region": {"scenario": commuter_city(1, hours=0.5)},
    "no vehicle": {"fleet_size": 0},
    "no training day": {
        "scenario": recorded_city([(10, 0, 1, 300), (700, 1, 0, 300)], line_times_s(2), 2),
        "day": DAY,
        "hours": 0.5,
    },
}


def stocks_of(spare):
    spare = np.array(spare, np.float32)
    return Stocks(spare.clip(0), spare, spare, np.ones_like(spare))


def test_the_nearest_spare_vehicles_fill_a_shortage():
    """On a line, region 0 lacks 8. The zero action asks for 2.2 more."""
    market, zero = Market(line_times_s(4)), np.zeros((4, 4), np.float32)
    flows = market.flows(stocks_of([-8, 30, 50, 50]), zero)
    assert flows[1, 0] == pytest.approx(10.2, abs=0.01)
    assert flows.sum() == pytest.approx(10.2, abs=0.01)
    # It offers all but 1.2.
    assert market.flows(stocks_of([-8, 7.2, -1, -1]), zero).sum() == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize(
    ("region", "column", "value"), [(0, 1, -1), (0, 3, -1), (1, 0, -1), (1, 2, 1)]
)
def test_either_side_can_refuse_by_quantity_or_by_price(region, column, value):
    """Otherwise region 1 gives region 0 what it asks for. The others have no vehicle free."""
    market, stocks = Market(line_times_s(12)), stocks_of([-2] + [9] * 11)
    stocks.free[2:] = 0
    action = np.tile(np.float32([0, 0, 0.55, -0.55]), (12, 1))
    assert market.flows(stocks, action)[1, 0] == pytest.approx(4.2, abs=0.1)
    action[region, column] = value
    assert market.flows(stocks, action)[1, 0] < 0.5


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(2, 7), st.sampled_from([1.0, 500.0, 1e5]))
def test_whole_tasks_keep_each_regions_totals_at_the_least_driving(seed, n, scale_s):
    """No region gives more than it has, whatever the bids. SciPy solves the pairing too."""
    rng = np.random.default_rng(seed)
    times_s, stocks = scale_s * rng.lognormal(0, 2, (n, n)), stocks_of(rng.normal(0, 20, n))
    flows = Market(times_s).flows(stocks, rng.uniform(-1, 1, (n, 4)).astype(np.float32))
    assert (flows.sum(axis=1) <= stocks.free + 1e-2).all()
    times_s = np.where(np.eye(n), NEVER_S, times_s.clip(max=1e6)).astype(np.float32)
    tasks = whole_tasks(flows, times_s)
    for axis in (0, 1):
        assert tasks.sum(axis=axis) == pytest.approx(flows.sum(axis=axis), abs=1.99)
    sums = np.r_[np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))]
    whole = [(least, None) for least in np.floor(flows).ravel()]
    best = linprog(times_s.ravel(), A_eq=sums, b_eq=sums @ tasks.ravel(), bounds=whole)
    assert (tasks * times_s).sum() == pytest.approx(best.fun, rel=1e-5)


def test_slopes_choose_between_pairs_that_prices_cannot_tell_apart():
    """Regions 0 and 2 offer 5 each, and 1 and 3 want as many. Either pairing drives 400 s."""
    times_s = np.full((4, 4), 1000.0) - 1000 * np.eye(4)
    times_s[0, 1], times_s[0, 3], times_s[2, 1], times_s[2, 3] = 100, 200, 200, 300
    market, stocks = Market(times_s), stocks_of([6.2, -2.8, 6.2, -2.8])
    action = np.zeros((4, 6), np.float32)
    even = market.flows(stocks, action)
    assert even == pytest.approx(market.flows(stocks, action[:, :4]), abs=1e-4)
    assert even[[0, 2], 1] == pytest.approx(even[[0, 2], 3], abs=0.01)
    for hurried, other in ((1, 3), (3, 1)):
        action[[hurried, other], 5] = -1, 1
        assert market.flows(stocks, action)[[0, 2], [hurried, other]].min() > 4


def test_the_slopes_gradient_is_that_of_finite_differences():
    """In a batch, whose environments each have a kernel of their own."""
    rng = np.random.default_rng(0)
    market, spare = Market(line_times_s(4)), rng.normal(0, 6, (2, 4))
    stocks = Stocks(*(torch.tensor(part, dtype=torch.float64) for part in stocks_of(spare)))
    action = torch.tensor(rng.uniform(-0.3, 0.3, (2, 4, 6)), requires_grad=True)
    assert torch.autograd.gradcheck(lambda bids: market.flows(stocks, bids), action)
    market.flows(stocks, action)[..., 0].sum().backward()
    assert action.grad[..., 4:].abs().max() > 0.01


@pytest.mark.parametrize("seed", range(5))
def test_bids_are_found_for_a_planners_tasks(seed):
    """Each region then sends and receives about what the cheapest transport does."""
    rng = np.random.default_rng(seed)
    places, spare = rng.uniform(0, 600, (12, 2)), rng.permutation(np.arange(-12, 24, 3))
    times_s = np.linalg.norm(places[:, None] - places, axis=2)
    tasks, market, stocks = transport(spare // 2, times_s), Market(times_s), stocks_of(spare)
    flows = market.flows(stocks, market.bids_for(stocks, tasks))
    assert tasks.sum() > 10
    errors = [abs(flows.sum(axis=axis) - tasks.sum(axis=axis)).sum() for axis in (0, 1)]
    assert np.mean(errors) < 0.15 * tasks.sum()


def test_an_hour_looks_like_a_city_that_always_has_its_travel_times():
    """In the features, and in the tasks that bids give."""
    by_hour_s = CITY.travel_time_s * np.linspace(0.5, 3, 24)[:, None, None]
    hourly = AMoDEnv(
        replace(CITY, hourly_travel_time_s=by_hour_s), hourly_travel_times=True, start="17:45"
    )
    view, obs, action = BidView(hourly), hourly.reset(seed=0)[0], np.full((4, 4), 0.2)
    for period in range(6):
        steady = replace(CITY, travel_time_s=by_hour_s[17 + period // 3])
        expected = BidView(AMoDEnv(steady, start="17:45"))
        assert view.read(obs).features == pytest.approx(expected.read(obs).features, abs=1e-3)
        tasks = view.tasks(view.read(obs), action)
        assert (tasks == expected.tasks(expected.read(obs), action)).all()
        obs = hourly.step(tasks)[0]


def test_a_relay_sends_its_own_vehicles():
    """Letting region 0's pass region 1 by would be as cheap, but slower for region 2."""
    flows = np.array([[0, 0.9, 0], [0, 0, 0.9], [0, 0, 0]], np.float32)
    times_s = np.where(np.eye(3), NEVER_S, line_times_s(3)).astype(np.float32)
    assert whole_tasks(flows, times_s).tolist() == flows.round().tolist()


def test_features_worked_on_paper():
    """With no request expected, the unit is one vehicle, and x is shown as 2x / (4 + |x|)."""
    env = AMoDEnv(recorded_city([(9000, 0, 1, 60)], line_times_s(2), 8), day=DAY, hours=1)
    obs = env.reset(seed=0)[0]
    obs["waiting"][0, 1], obs["arriving"][2, 0] = 8, 12
    features = dict(zip(FEATURES, BidView(env).read_anew(obs).features.T.tolist(), strict=True))
    assert features["stock"] == features["stock_in_1"] == features["lowest_in_48"] == [-1, 1]
    assert features["stock_in_2"] == [-1, 1.5]
    assert features["stock_in_3"] == features["spare"] == pytest.approx([4 / 3, 1.5])
    assert features["under_way"] == [1.5, 0]
    assert features["city_stock_in_1"] == [0, 0]


def test_nothing_shows_when_the_episode_ends():
    """Short and long episodes give the same features for the same observation."""
    short, long = AMoDEnv(CITY), AMoDEnv(CITY, hours=30)
    obs = short.reset(seed=0)[0]
    for _ in range(6):
        obs = short.step(np.ones((4, 4)))[0]
        assert (
            BidView(short).read_anew(obs).features == BidView(long).read_anew(obs).features
        ).all()


def test_a_forecaster_replaces_the_views_own_forecast():
    """One that expects 10 more requests a period from region 0 lowers that stock alone."""

    class Busier:
        def __init__(self, history):
            self.usual = controllers.ProfileForecaster(history)

        def forecast(self, query, rng):
            mean = self.usual.forecast(query, rng).departures
            return controllers.Forecast(mean + np.array([10, 0, 0, 0]))

    usual, busier = (
        gym.make(ID, scenario=CITY, forecaster=forecaster).reset(seed=0)[0].reshape(4, -1)
        for forecaster in (controllers.ProfileForecaster, Busier)
    )
    change = (busier - usual)[:, FEATURES.index("stock_in_12")]
    assert change[0] < -0.3 < 0 < change[1:].min()
    for id, forecaster in (("AMoD-Regional-v0", Busier), (ID, "calibrated")):
        with pytest.raises(InputError, match="forecaster"):
            gym.make(id, scenario=CITY, forecaster=forecaster)


@pytest.mark.parametrize("world", WORLDS.values(), ids=WORLDS)
def test_a_batch_equals_single_environments(world):
    """Across a copy and an automatic reset. The features stay within their space."""
    world = {"scenario": CITY} | world
    batch = gym.make_vec(ID, 2, **world)
    singles = gym.make_vec(ID, 2, vectorization_mode="sync", **world)
    assert batch.reset(seed=0)[0] == pytest.approx(singles.reset(seed=0)[0], abs=1e-5)
    batch.action_space.seed(0)
    for period in range(8):
        if period == 2:
            batch = pickle.loads(pickle.dumps(copy.deepcopy(batch)))
        action = batch.action_space.sample() / 5
        (*ours, info), (*theirs, expected) = batch.step(action), singles.step(action)
        assert ours[0] in batch.observation_space
        for one, other in zip(ours, theirs, strict=True):
            assert one == pytest.approx(other, abs=1e-4)
        for key in expected.keys() - {"metrics"}:
            assert info[key] == pytest.approx(expected[key]), key


def test_the_checkers_and_pettingzoo_accept_it():
    """Each region's agent has its own features and four numbers."""
    env = gym.make(ID, scenario=replace(CITY, hours=0.25))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped")
        check_env(env, skip_render_check=True)
    agents = amod_gym.parallel_env(ID, scenario=CITY, rewards="shaped")
    assert agents.reset(seed=0)[0]["region_1"].shape == (len(FEATURES),)
    assert len(agents.step({name: np.zeros(4) for name in agents.agents})[1]) == 4
