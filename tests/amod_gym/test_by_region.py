"""Costs, metrics and weights by region; each environment's own fleet and demand; the graph."""

import gymnasium as gym
import numpy as np
import polars as pl
import pytest

import amod_gym
import controllers
from amod_gym import AMoDEnv, FareTariff, InputError, LevelShift
from benchmarks.study.episode import run_episode
from tests.amod_gym.extensions.toll import Toll
from tests.cities import commuter_city, quartered_city

CITY, WEIGHTS = quartered_city(fleet_size=12, hours=0.5), np.array([3, 1, 0, 0.5])
each_simulator = pytest.mark.parametrize("simulator", ["regions", "vehicles"])
each_view = pytest.mark.parametrize("id", ["AMoD-Regional-v0", "AMoD-Regional-v1"])


def play(env, seed=0):
    env.reset(seed=seed)
    steps = [env.step(np.eye(4, k=-1)) for _ in range(env.episode_periods)]
    return sum(step[1] for step in steps), steps[-1][4]["metrics"]


def last_metrics(envs, **reset):
    info = envs.reset(**reset)[1]
    while "metrics" not in info:
        info = envs.step(np.zeros(envs.action_space.shape))[4]
    return info["metrics"]


@each_simulator
def test_metrics_and_weights_by_region_follow_the_table_of_requests(simulator):
    """Weights change the reward and the cost alike, and no wait."""
    settings = {"simulator": simulator, "patience_s": 400, "lost_cost_s": 5000}
    env = AMoDEnv(CITY, region_weights=WEIGHTS, **settings)
    (reward, metrics), table = play(env), env.region_metrics()
    requests = env.requests().with_columns(wait_s=env.waits_s())
    lost = (pl.col("outcome") == "lost").sum()
    by_origin = requests.group_by("origin").agg(pl.len(), pl.mean("wait_s"), lost).sort("origin")
    _, count, wait_s, lost = by_origin.to_numpy().T
    found = table.select("requests", "mean_wait_s", "lost").to_numpy().T
    assert found == pytest.approx(np.array([count, wait_s, lost]))
    assert lost.sum() > 0
    assert metrics["worst_region_wait_s"] == pytest.approx(wait_s.max())
    assert table["empty_hours"].sum() == pytest.approx(metrics["empty_hours"])
    cost_s = WEIGHTS @ (count * wait_s + 5000 * lost) + 0.05 * 3600 * metrics["empty_hours"]
    assert -3600 * reward == pytest.approx(cost_s)
    assert metrics["cost_per_request_s"] == pytest.approx(cost_s / count.sum())
    assert metrics["mean_wait_s"] == play(AMoDEnv(CITY, **settings))[1]["mean_wait_s"]


def test_weighted_waits_count_in_the_profit():
    """The rewards still add up to it."""
    money = {"objective": "profit", "fares": FareTariff(3), "wait_cost_per_hour": 20}
    reward, metrics = play(AMoDEnv(CITY, simulator="regions", region_weights="3,1,0,.5", **money))
    assert reward == pytest.approx(metrics["profit"])


@pytest.mark.parametrize("weights", [[1, 2], [1, 1, 1, -1], "a,b", [], [np.nan] * 4])
def test_bad_weights_are_refused(weights):
    """There is one for each region, and none is negative."""
    with pytest.raises(InputError, match="region_weights"):
        AMoDEnv(CITY, region_weights=weights)


def test_the_planner_serves_a_weighted_region_better_and_the_bound_refuses():
    """Over a few days with a short fleet."""
    waits_s = []
    for weight in (0.1, 10):
        env = AMoDEnv(commuter_city(fleet_size=24), region_weights=[1, 1, 1, weight])
        planner, total_s = controllers.make("mpc-pooled", env, horizon=6), 0
        for seed in range(3):
            run_episode(env, planner, seed)
            total_s += env.region_metrics()["mean_wait_s"][3]
        waits_s.append(total_s)
    assert waits_s[1] < waits_s[0] / 2
    with pytest.raises(InputError, match="weighs all regions alike"):
        controllers.lower_bound_s(env)


@each_view
@each_simulator
def test_the_parts_in_a_batchs_info_make_up_each_regions_reward(id, simulator):
    """At the objective's prices, with patience and fares."""
    money = {"objective": "profit", "fares": FareTariff(3, 0.5), "wait_cost_per_hour": 7}
    envs = gym.make_vec(id, 2, scenario=CITY, simulator=simulator, patience_s=200, **money)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    lost = 0
    for _ in range(6):
        info = envs.step(envs.action_space.sample())[4]
        driven_s = info["region_empty_s"] + info["region_ride_s"]
        profit = info["region_fares"] - (18 * driven_s + 7 * info["region_wait_s"]) / 3600
        assert info["region_rewards"] == pytest.approx(profit * envs.region_view.reward_scale)
        lost += info["region_lost"].sum(axis=1)
    assert lost.tolist() == info["metrics"]["lost"].tolist()


@each_view
def test_each_environment_plays_its_own_fleet_and_demand(id):
    """As a single one would. Options hold for one episode."""
    city = commuter_city(hours=0.5)
    fleets, demands = [8, 40, 8], [city.demand, city.demand, LevelShift(city.demand, 2)]
    envs = gym.make_vec(id, 3, scenario=city, same_day=True, fleet_size=np.array(fleets))
    found = last_metrics(envs, seed=5, options={"demand": demands})
    for index, (fleet, demand) in enumerate(zip(fleets, demands, strict=True)):
        single = gym.make_vec(id, 1, "sync", scenario=city, fleet_size=fleet, demand=demand)
        for key, values in last_metrics(single, seed=5).items():
            assert found[key][index] == values[0], key
    assert len(set(last_metrics(envs, seed=5)["requests"])) == 1
    waits_s = last_metrics(envs, seed=5, options={"fleet_size": 40})["mean_wait_s"]
    assert waits_s.tolist() == [found["mean_wait_s"][1]] * 3


def test_a_function_draws_anew_at_each_reset_from_the_seed():
    """Automatic resets too. The customers stay those of the seed."""
    drawn, city = [], commuter_city(hours=1 / 12)

    def fleet(rng):
        drawn.append(int(rng.integers(1, 10**6)))
        return drawn[-1] % 50

    envs, plain = (
        gym.make_vec("AMoD-Regional-v0", 2, scenario=city, fleet_size=size) for size in (fleet, 9)
    )
    drawn.clear()
    for _ in range(2):
        assert (
            last_metrics(envs, seed=0)["requests"] == last_metrics(plain, seed=0)["requests"]
        ).all()
        envs.step(np.zeros((2, 12)))
    assert len(set(drawn)) == 4
    assert drawn[:4] == drawn[4:]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fleet_size": [5]}, "one for each of the 2"),
        ({"fleet_size": [5, -1]}, "fleet_size must be"),
        ({"demand": [None, 3]}, "demand must be"),
        ({"fleet_size": [5, 6], "extensions": [Toll()]}, "Make another environment"),
    ],
)
def test_bad_fleets_and_demands_are_refused(settings, message):
    """At the latest by the first reset."""
    with pytest.raises(InputError, match=message):
        gym.make_vec("AMoD-Regional-v0", 2, scenario=commuter_city(), **settings).reset()


def test_the_graph_joins_each_region_to_those_nearest_to_it():
    """On a line with 240 s between neighbours, from every kind of environment."""
    city = {"scenario": commuter_city()}
    for env in (
        gym.make("AMoD-v0", **city),
        gym.make_vec("AMoD-v0", 2, **city),
        gym.make_vec("AMoD-Regional-v1", 2, **city),
        amod_gym.sb3_vec_env("AMoD-Regional-v1", 2, by_region=True, **city),
        amod_gym.differentiable_env("AMoD-v0", **city),
    ):
        edge_index, edge_attr = amod_gym.region_graph(env, neighbours=2)
        assert edge_index.tolist() == [[1, 2, 0, 2, 1, 3, 2, 1], [0, 0, 1, 1, 2, 2, 3, 3]]
        assert edge_attr[:, 0] == pytest.approx([0.8, 1.6, 0.8, 0.8, 0.8, 0.8, 0.8, 1.6])
    assert amod_gym.region_graph(env)[0].shape == (2, 12)
    with pytest.raises(InputError, match="needs an amod-gym"):
        amod_gym.region_graph(gym.make("CartPole-v1"))
