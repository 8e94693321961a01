import gymnasium as gym
import numpy as np
import pytest

import amod_gym
from amod_gym import AMoDEnv, InputError, Scenario
from amod_gym.demand.stepped import SteppedDemand
from amod_gym.views.regional.view import RegionalView
from tests.amod_gym.vector.test_vector_env import assert_same_steps, batch, singles
from tests.amod_gym.views.cases import CASES
from tests.amod_gym.views.test_regional import finish, regional

TARIFF = {"objective": "profit", "fares": "3,0.5,0", "wait_cost_per_hour": 10}
PAYING = {name: case | TARIFF for name, case in CASES.items()} | {
    "rl4amod": {"scenario": "rl4amod-san-francisco"},
    "no money": CASES["plain"] | {"objective": "profit", "fares": "0,0,0"},
}


def one_way(placement, steps=6):
    """100 customers a step pay 10 to ride from region 0 to 1. Each drive takes a step, for 1."""
    rate, ones = np.tile([[0, 100.0], [0, 0]], (steps, 1, 1)), np.ones((steps, 2, 2))
    model = SteppedDemand(0, 300, rate, 10 * ones, 300 * ones)
    city = Scenario(regions=range(2), travel_time_s=300 * (1 - np.eye(2)), model=model)
    rules = {"tick_s": 300, "patience_s": 0, "tasks_first": True, "turnaround_s": 300}
    money = {"objective": "profit", "driving_cost_per_hour": 12}
    return AMoDEnv(city, placement=placement, start="00:00", hours=steps / 12, **rules, **money)


def feature(view, reading, name):
    """With the squashing undone."""
    shown = reading.features[:, view.feature_names.index(name)]
    return 4 * shown / (2 - abs(shown))


@pytest.mark.parametrize("case", PAYING)
def test_features_are_bounded_and_rewards_add_up_to_the_profit(case):
    """Plain and shaped rewards sum to the reward, and the rewards to the episode's profit."""
    env = regional(**PAYING[case])
    assert env.observation_space.contains(env.reset(seed=0)[0])
    steps = finish(env)
    for obs, reward, _, _, info in steps:
        assert env.observation_space.contains(obs)
        assert info["region_rewards"].sum() == pytest.approx(reward)
        assert info["shaped_region_rewards"].sum() == pytest.approx(reward, abs=1e-9)
    money = sum(step[1] for step in steps) / env.get_wrapper_attr("region_view").reward_scale
    assert money == pytest.approx(steps[-1][4]["metrics"]["profit"])


@pytest.mark.parametrize("case", ["rl4amod", "partial period", "patience"])
def test_each_environment_of_a_batch_equals_a_single_one(case):
    """Across an automatic reset."""
    ours, theirs = batch(2, **PAYING[case]), singles(2, **PAYING[case])
    np.testing.assert_equal(ours.reset(seed=7), theirs.reset(seed=7))
    assert_same_steps(ours, theirs, ours.city.episode_periods + 3)


def test_profit_only_appends_features():
    """And reset cannot change their number."""
    plain, paying = regional(), regional(**TARIFF)
    before, after = (env.reset(seed=0)[0].reshape(4, -1) for env in (plain, paying))
    assert after.shape == (4, 46)
    np.testing.assert_array_equal(after[:, :32], before)
    with pytest.raises(InputError, match="cannot change"):
        plain.reset(options=TARIFF)


def test_a_vehicle_is_worth_the_rides_that_it_can_still_make():
    """On paper: a ride leaves 0.9 fares, and reaching it a step later costs 0.1 and a tenth."""
    for steps, gain in ((6, 0.9 * 0.9 - 0.1), (1, -0.1)):
        env = one_way([0, 50], steps)
        view = RegionalView(env)
        reading = view.read(env.reset(seed=0)[0])
        assert feature(view, reading, "value") / 4 == pytest.approx([0.9, 0], abs=1e-3)
        assert feature(view, reading, "gain_of_sending")[1] / 8 == pytest.approx(gain, abs=1e-3)
        assert view.reward_scale == pytest.approx(1 / (100 * 10))


def test_customers_who_left_are_owed_no_vehicle():
    """Region 0 lacks one step's customers by the time that help comes, not all steps' so far."""
    env = one_way([0, 500])
    assert RegionalView(env).read(env.reset(seed=0)[0]).stocks.spare[0] == pytest.approx(-100)


def test_only_idle_vehicles_are_sent_if_tasks_come_first():
    """Under random actions, though many vehicles are about to arrive."""
    env, rng, sent = AMoDEnv("rl4amod-brooklyn"), np.random.default_rng(0), 0
    view, (obs, _) = RegionalView(env), env.reset(seed=0)
    for _ in range(env.episode_periods):
        tasks = view.tasks(view.read(obs), rng.uniform(-1, 1, (env.region_count, 3)))
        assert (tasks.sum(axis=1) <= obs["idle"]).all()
        obs, sent = env.step(tasks)[0], sent + tasks.sum()
    assert sent > 1_000


def test_shaped_rewards_charge_a_hoarder_for_sales_missed_elsewhere():
    """Region 0 sells out while region 1 holds 50 vehicles."""
    env = amod_gym.wrappers.Regional(one_way([20, 50]))
    env.reset(seed=0)
    info = env.step(np.zeros(6))[4]
    assert info["shaped_region_rewards"][1] < info["region_rewards"][1] == 0


def test_the_compact_reward_is_a_share_of_a_period_s_fares():
    """With vehicles for all and free driving, it is about 1."""
    env = gym.make("AMoD-RL4AMOD-Compact-v0", fleet_size=10**5, driving_cost_per_hour=0)
    env.reset(seed=0)
    assert np.mean([step[1] for step in finish(env)]) == pytest.approx(1, abs=0.05)
