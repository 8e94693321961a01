"""The regional view of an electric fleet, in every form."""

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.test import parallel_api_test

import amod_gym
from amod_gym import AMoDEnv, InputError
from amod_gym.extensions.electric.orders import Plugs, orders
from amod_gym.views.regional.view import RegionalView
from tests.cities import commuter_city

ELECTRIC = {
    "battery_kwh": 10,
    "auxiliary_kw": 2,
    "stations": {"region": [0, 2], "plugs": [4, 6], "power_kw": 15},
    "tariff": [0.1] * 9 + [0.4] * 3 + [0.1] * 12,
    "peak_price": 0.2,
}
SETTINGS = {"scenario": commuter_city(), "electric": ELECTRIC}
ID = "AMoD-Regional-v0"


def ordered(free, action, plugged=(), soon=(99, 99), usual_share=1.0):
    """Two regions share a station of 10 plugs. ``free`` is {(level, region): vehicles}."""
    free_charge = np.zeros((10, 2), np.int64)
    for at, count in free.items():
        free_charge[at] = count
    at_station = np.bincount(np.array(plugged, int), minlength=10)[:, None]
    station = np.array([10]), np.array([0]), np.zeros((2, 1), np.int64)
    plugs = Plugs(free_charge, at_station, at_station.sum(0), *station, usual_share, 0.15, 0.8)
    charge, release = orders(plugs, np.float32(soon), np.float32([action, action]))
    return charge.tolist(), release.tolist()


def test_charge_is_the_share_of_plugs_to_fill_emptiest_first():
    """Worked on paper: all ten plugs in a cheap hour, five at -0.25, and none in a dear one."""
    free = {(4, 0): 20, (2, 1): 3, (7, 1): 20}
    assert ordered(free, (0, 0))[0] == [7, 3]
    assert ordered(free, (-0.25, 0))[0] == [2, 3]
    assert ordered(free, (0, 0), usual_share=0.0)[0] == [0, 0]
    assert ordered(free, (0.25, 0), usual_share=0.0)[0] == [2, 3]
    assert ordered(free, (0, 0), soon=(4, -1))[0] == [4, 0]


def test_nearly_empty_vehicles_always_go():
    """Neither the action, a dear hour nor a queue of customers keeps them on the road."""
    assert ordered({(0, 1): 12}, (-1, 0), soon=(-5, -5), usual_share=0.0)[0] == [0, 12]


def test_release_is_the_level_at_which_vehicles_leave():
    """Zero is ``charge_to``, and the plugs that are freed are filled in the same period."""
    plugged = [2] * 3 + [6] * 5 + [8] * 2
    assert ordered({(1, 0): 20}, (0, 0), plugged) == ([2, 0], [2])
    assert ordered({(1, 0): 20}, (0, -0.5), plugged) == ([7, 0], [7])
    assert ordered({(1, 0): 20}, (0, 1), plugged) == ([0, 0], [0])


def test_the_features_are_appended():
    """Before anyone charges, the first 32 are an ordinary fleet's. The price shows at 09:00."""
    env = gymnasium.make(ID, **SETTINGS)
    plain = gymnasium.make(ID, scenario=SETTINGS["scenario"], simulator="vehicles")
    features = env.reset(seed=0)[0].reshape(4, -1)
    assert np.array_equal(features[:, :32], plain.reset(seed=0)[0].reshape(4, 32))
    dear = env.get_wrapper_attr("region_view").feature_names.index("dear")
    seen = [env.step(np.zeros(20))[0][dear] > 0 for _ in range(24)]
    assert seen == [False] * 11 + [True] * 13
    with pytest.raises(InputError, match="takes 5 numbers"):
        env.step(np.zeros(12))


def test_zero_buys_cheaper_energy_than_the_threshold_rule():
    """It tops up before the price rises, as the off-peak rule does."""
    city, prices = AMoDEnv(**SETTINGS), []
    view = RegionalView(city)
    for decide, size in ((view.decision, 5), (view.tasks, 3)):
        obs, _ = city.reset(seed=0)
        for _ in range(city.episode_periods):
            obs, *_, info = city.step(decide(view.read(obs), np.zeros((4, size))))
        found = info["metrics"]
        prices += [(found["energy_bill"] - found["demand_charge"]) / found["energy_charged_kwh"]]
    assert prices[0] < 0.8 * prices[1]


@pytest.mark.parametrize("more", [{}, {"charging": "action"}])
def test_batched_environments_equal_single_ones(more):
    """Under random actions, across a pickle and an automatic reset, and within the spaces."""
    batch = gymnasium.make_vec(ID, 2, threads=2, **SETTINGS | more)
    singles = gymnasium.make_vec(ID, 2, vectorization_mode="sync", **SETTINGS | more)
    assert np.array_equal(batch.reset(seed=3)[0], singles.reset(seed=3)[0])
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (30, 2, 20))):
        batch = pickle.loads(pickle.dumps(batch)) if step == 5 else batch
        ours, theirs = batch.step(actions), singles.step(actions)
        assert np.array_equal(ours[0], theirs[0])
        assert ours[0] in batch.observation_space
        assert ours[1] == pytest.approx(theirs[1])
        for key in ("region_rewards", "shaped_region_rewards")[: len(theirs[4])]:
            assert ours[4][key] == pytest.approx(theirs[4][key])


def test_stable_baselines_steps_the_batch():
    """Its ``VecEnv`` takes the five actions, and ends with the energy metrics."""
    envs = amod_gym.sb3_vec_env(ID, 2, hours=0.25, **SETTINGS)
    envs.reset()
    infos = [envs.step(np.zeros((2, 20)))[3] for _ in range(3)][-1]
    assert infos[1]["metrics"]["energy_charged_kwh"] > 0


@pytest.mark.parametrize(
    ("id", "charging"), [(ID, None), ("AMoD-v0", "off-peak"), ("AMoD-v0", "action")]
)
def test_pettingzoo_accepts_it(id, charging):
    """With the view, with a rule, and with orders; observations lie in their spaces."""
    env = amod_gym.parallel_env(id, charging=charging, hours=0.5, **SETTINGS)
    parallel_api_test(env, 10)
    assert all(obs in env.observation_space(a) for a, obs in env.reset(seed=0)[0].items())


def test_agents_release_from_their_own_stations():
    """Their parts make up the city's action, and what one says of another's station is ignored."""
    agents = amod_gym.parallel_env("AMoD-v0", charging="action", **SETTINGS)
    city = AMoDEnv(charging="action", **SETTINGS)
    agents.reset(seed=0), city.reset(seed=0)
    releases = [[1, 9], [9, 9], [9, 0], [9, 9]]
    for _ in range(4):
        parts = [{"tasks": np.zeros(4), "charge": [r], "release": releases[r]} for r in range(4)]
        seen = agents.step(dict(zip(agents.agents, parts, strict=True)))[0]["region_3"]
        whole = city.step({"charge": range(4), "release": [1, 0]})[0]
    assert data_equivalence(agents.env.unwrapped.observation(), whole)
    assert np.array_equal(seen["station_charge"], whole["station_charge"])
    assert np.array_equal(seen["charge"], whole["charge"][:, 3])


def test_the_compact_view_leaves_charging_to_the_rule():
    """It runs under a rule, and says so when asked to charge."""
    env = gymnasium.make("AMoD-Compact-v0", charging="off-peak", **SETTINGS)
    env.reset(seed=0)
    assert [env.step(np.zeros(4)) for _ in range(24)][-1][4]["metrics"]["station_visits"] > 0
    with pytest.raises(InputError, match="Regional id"):
        gymnasium.make("AMoD-Compact-v0", charging="action", **SETTINGS)
