"""What every environment offers: dict actions, the table of requests, and sound errors."""

import gc
import pickle
import weakref
from contextlib import suppress

import gymnasium as gym
import numpy as np
import polars as pl
import pytest
from gymnasium.utils.env_checker import data_equivalence

import controllers
from amod_gym import AMoDEnv, InputError
from amod_gym.routing.router import router_of
from tests.amod_gym.extensions.electric.fleets import commuters, on_a_line
from tests.amod_gym.simulator.vehicles.towns import random_case
from tests.cities import DAY, commuter_city, line_times_s, quartered_city, recorded_city

WORLDS = {
    "regions": lambda: AMoDEnv(commuter_city(fleet_size=20), patience_s=120),
    "whole steps": lambda: gym.make("AMoD-RL4AMOD-v0").unwrapped,
    "streets": lambda: AMoDEnv(quartered_city(fleet_size=30), patience_s=300),
    "electric": commuters,
}


@pytest.mark.parametrize("world", WORLDS)
def test_a_dict_with_tasks_is_the_plain_action(world):
    """What it leaves out falls to the built-in rule, and an unknown key changes nothing."""
    plain, keyed, rng = WORLDS[world](), WORLDS[world](), np.random.default_rng(0)
    for env in (plain, keyed):
        env.reset(seed=0)
    with pytest.raises(InputError, match=r"has 'task', but .* only the keys tasks"):
        keyed.step({"task": np.ones(plain.action_space.shape)})
    for period in range(plain.episode_periods):
        tasks = rng.poisson(0.3, plain.action_space.shape) * (period > 0)
        action = {"tasks": tasks} if period else {}
        assert data_equivalence(plain.step(tasks), keyed.step(action), exact=True)


def test_where_charging_is_by_action_a_dict_without_orders_gives_none():
    """The vehicle is under the rule's threshold, and a plain action leaves the step to the rule."""
    env = on_a_line([1], charging="action")
    assert env.step({"tasks": [[0]]})[0]["station_charge"].sum() == 0
    assert env.step([[0]])[0]["station_charge"].sum() == 1


@pytest.mark.parametrize("simulator", ["regions", "vehicles"])
def test_requests_on_paper(simulator):
    """One vehicle. The second customer leaves at 72 s; the third gets it at 132 s."""
    trips = [(13, 0, 1, 115), (14, 1, 0, 50), (100, 1, 0, 200), (290, 0, 0, 30), (400, 0, 0, 9)]
    city = recorded_city(trips, line_times_s(2), 1)
    env = AMoDEnv(city, day=DAY, hours=0.25, patience_s=60, simulator=simulator)
    env.reset(seed=0)
    assert env.requests().is_empty()
    env.step(np.zeros((2, 2)))
    vehicle = 0 if simulator == "vehicles" else None
    names = "request origin destination request_s pickup_s dropoff_s direct_s vehicle outcome"
    assert env.requests().columns == names.split()
    assert env.requests().rows() == [
        (0, 0, 1, 12, 12, 132, 120, vehicle, "served"),
        (1, 1, 0, 12, None, None, 54, None, "lost"),
        (2, 1, 0, 96, 132, None, 204, vehicle, "served"),
        (3, 0, 0, 288, None, None, 30, None, "waiting"),
    ]


@pytest.mark.parametrize("world", [*WORLDS, *range(8)])
def test_requests_agree_with_the_metrics_and_the_legs(world):
    """In random towns too, whose rides follow their routes."""
    env = WORLDS[world]() if world in WORLDS else random_case(world, 25).env()
    env.reset(seed=0)
    rng = np.random.default_rng(0)
    for _ in range(env.episode_periods):
        *_, info = env.step(rng.poisson(0.3, env.action_space.shape))
    table, metrics = env.requests(), info["metrics"]
    for outcome, key in (("served", "served"), ("lost", "lost"), ("waiting", "unserved")):
        assert (table["outcome"] == outcome).sum() == metrics.get(key, 0)
    served = table.filter(outcome="served")
    waits_s = served["pickup_s"] - served["request_s"]
    assert waits_s.to_list() == env.waits_s()[served["request"]].tolist()
    if env.world.streets is not None:
        rides = env.legs().filter(activity="ride").sort("request")
        found = served.select("vehicle", "pickup_s", end_s=pl.col("pickup_s") + pl.col("direct_s"))
        assert found.rows() == rides.select("vehicle", "start_s", "end_s").rows()
    if "revenue" in metrics:
        driven_hours = metrics["empty_hours"] + served["direct_s"].sum() / 3600
        price = env.settings.driving_cost_per_hour
        assert metrics["driving_cost"] == pytest.approx(price * driven_hours)


def test_options_that_the_environment_refuses_leave_the_episode_whole():
    """It goes on as if nothing had been asked."""
    envs = [AMoDEnv(commuter_city(), fares="2,1,0") for _ in range(2)]
    for env in envs:
        env.reset(seed=0)
    with pytest.raises(InputError, match="would change the spaces"):
        envs[0].reset(seed=1, options={"objective": "profit", "fleet_size": 3})
    assert data_equivalence(*(env.step(np.ones((4, 4))) for env in envs), exact=True)


@pytest.mark.parametrize("make", [gym.make, lambda id, **given: gym.make_vec(id, 2, **given)])
@pytest.mark.parametrize(
    "refused", [{"options": {"objective": "profit"}}, {"options": {"hours": 1}, "seed": -1}]
)
def test_after_a_refused_reset_the_usual_settings_hold(make, refused):
    """The episode goes on, or a reset is demanded. Either way, the next is as a new one's."""
    env, new = (make("AMoD-Regional-v0", scenario=commuter_city(), fares="2,1,0") for _ in "ab")
    action, city = np.zeros(env.action_space.shape), getattr(env, "city", env.unwrapped)
    for one in (env, new):
        one.reset(seed=0)
    with pytest.raises((InputError, gym.error.Error)):
        env.reset(**refused)
    assert (city.settings.objective, city.settings.hours) == (None, 2)
    with suppress(gym.error.ResetNeeded):
        assert data_equivalence(env.step(action), new.step(action), exact=True)
    assert data_equivalence(*(one.reset(seed=3) for one in (env, new)), exact=True)
    assert data_equivalence(*(one.step(action) for one in (env, new)), exact=True)


@pytest.mark.parametrize("controller", ["oracle", "mpc-electric", "agent-electric"])
def test_a_deleted_environment_frees_its_street_tables(controller):
    """An unpickled one has a network of its own, which no cache may keep alive."""
    stations = {"region": [0], "plugs": 5, "power_kw": 50}
    made = AMoDEnv(quartered_city(), electric={"stations": stations}, render_mode="rgb_array")
    env = pickle.loads(pickle.dumps(made))
    policy = controllers.make(controller, env)
    env.step(policy.act(env.reset(seed=0)[0]))
    env.render()
    router = weakref.ref(router_of(env.world.streets.network))
    env.close()
    del env, policy
    gc.collect()
    assert router() is None
