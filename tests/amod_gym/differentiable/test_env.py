from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch

import amod_gym
import controllers
from amod_gym import FareTariff, InputError
from tests.amod_gym.extensions.toll import Toll
from tests.cities import DAY, commuter_city, line_times_s, quartered_city, recorded_city

CITY = commuter_city(fleet_size=24, hours=1)
HOURLY = replace(
    CITY, hourly_travel_time_s=CITY.travel_time_s * (1 + np.arange(24)[:, None, None] % 2)
)
PROFIT = {"objective": "profit", "fares": FareTariff(2.5, 0.5), "wait_cost_per_hour": 10}
WORLDS = {
    "cost": {},
    "patience": {"patience_s": 300},
    "short patience": {"patience_s": 30},
    "profit": PROFIT | {"patience_s": 240},
    "hourly": {"scenario": HOURLY, "hourly_travel_times": True, "start": "08:30"},
    "whole steps": PROFIT
    | {"tick_s": 300, "patience_s": 0, "tasks_first": True, "turnaround_s": 300},
    "weights": {"region_weights": [3, 1, 0, 1], "lookahead": 2, "hours": 0.95},
}
each_world = pytest.mark.parametrize("settings", WORLDS.values(), ids=WORLDS)


def relaxed(id="AMoD-v0", num_envs=2, **settings):
    settings = {"scenario": CITY, "dtype": torch.float64} | settings
    return amod_gym.differentiable_env(id, num_envs, **settings)


def total_reward(envs, policy, seed=0):
    (obs, info), total = envs.reset(seed=seed), 0
    while "metrics" not in info:
        obs, rewards, _, _, info = envs.step(policy(obs))
        total = total + rewards
    return total, info["metrics"]


def check_gradient(envs, policy_of, weights):
    """Central differences along random directions."""
    weights.requires_grad_()
    total_reward(envs, policy_of(weights))[0].sum().backward()
    for direction in torch.randn(3, *weights.shape, dtype=torch.float64):
        with torch.no_grad():
            up, down = (
                total_reward(envs, policy_of(weights + step * direction))[0].sum()
                for step in (1e-7, -1e-7)
            )
        slope = float((weights.grad * direction).sum())
        assert abs(slope) > 1e-3
        assert slope == pytest.approx(float(up - down) / 2e-7, rel=1e-3)


@each_world
def test_the_gradient_is_that_of_finite_differences(settings):
    """Through a policy that reads each field of the observation that actions change."""

    def policy_of(weights):
        def policy(obs):
            seen = torch.stack([obs["idle"], obs["waiting"].sum(2), obs["arriving"][:, 0]], 2)
            return torch.nn.functional.softplus(seen @ weights / 10 - 1)

        return policy

    torch.manual_seed(0)
    check_gradient(relaxed(**settings), policy_of, torch.randn(3, 4, dtype=torch.float64))


def test_the_gradient_through_the_view_is_that_of_finite_differences():
    """Through its features and the clearing of its bids."""
    envs = relaxed("AMoD-Regional-v1", patience_s=600)
    torch.manual_seed(0)
    weights = 0.01 * torch.randn(envs.region_view.feature_count, 4, dtype=torch.float64)
    check_gradient(envs, lambda weights: lambda obs: obs.view(2, 4, -1) @ weights, weights)


def test_a_case_worked_on_paper():
    """A customer in region 1 waits for half a vehicle from each of two periods' tasks."""
    city = recorded_city([(0, 1, 0, 3000)], line_times_s(2), 1)
    envs = relaxed(num_envs=1, scenario=city, day=DAY, hours=0.25, tick_s=60)
    envs.reset(seed=0)
    sent = torch.tensor([0.5, 0.5, 0.0], dtype=torch.float64, requires_grad=True)
    infos = [envs.step(one * torch.tensor([[[0, 1], [0, 0]]]))[4] for one in sent]
    wait_s = sum(info["region_wait_s"][0, 1] for info in infos)
    # The halves arrive after 240 s and 540 s.
    assert wait_s.item() == pytest.approx(240 + 300 / 2)
    assert [info["region_empty_s"][0].tolist() for info in infos] == [[0, 120], [0, 120], [0, 0]]


@each_world
@pytest.mark.parametrize("name", ["reactive", "constant"])
def test_costs_are_near_the_real_simulators(settings, name):
    """The same customers and the same tasks, with a fleet that leaves some queues."""
    settings = {"scenario": CITY, "fleet_size": 32} | settings
    env, days, real, tasks = amod_gym.AMoDEnv(**settings), 12, [], []
    controller = controllers.make(name, env)
    for seed in range(days):
        obs, total = env.reset(seed=seed)[0], 0
        for _ in range(env.episode_periods):
            tasks.append(controller.act(obs))
            obs, reward, _, _, info = env.step(tasks[-1])
            total += reward
        real.append((total, info["metrics"]["requests"]))
    replay = iter(np.reshape(tasks, (days, -1, 4, 4)).swapaxes(0, 1))
    totals, metrics = total_reward(relaxed(num_envs=days, **settings), lambda _: next(replay))
    assert metrics["requests"].tolist() == [requests for _, requests in real]
    assert float(totals.sum()) == pytest.approx(sum(total for total, _ in real), rel=0.15)


def test_whole_tasks_earn_the_real_profit_by_rl4amods_rules():
    """The highest fares ride first there, so a vehicle more earns less than the mean fare."""
    env = amod_gym.AMoDEnv("rl4amod-san-francisco")
    controller, (obs, info), tasks = controllers.make("constant", env), env.reset(seed=0), []
    while "metrics" not in info:
        tasks.append(controller.act(obs))
        obs, _, _, _, info = env.step(tasks[-1])
    replay = iter(tasks)
    envs = relaxed(num_envs=1, scenario=env.scenario)
    metrics = total_reward(envs, lambda _: next(replay)[None])[1]
    assert info["metrics"]["lost"] > 0
    for name in ("profit", "lost", "empty_hours"):
        assert float(metrics[name]) == pytest.approx(info["metrics"][name], rel=1e-6)


@each_world
def test_vehicles_are_conserved(settings):
    """Idle or under way, with long queues and more tasks than vehicles."""
    envs, rng = relaxed(fleet_size=[9, 30], **settings), np.random.default_rng(0)
    obs, info = envs.reset(seed=0)
    while "metrics" not in info:
        obs, _, _, _, info = envs.step(rng.exponential(0.5, (2, 4, 4)))
        fleet = obs["idle"].sum(1) + obs["arriving"].sum((1, 2))
        assert fleet.tolist() == pytest.approx([9, 30], abs=0.05)


@pytest.mark.parametrize("settings", [{}, PROFIT], ids=["cost", "profit"])
def test_the_view_shows_what_the_real_one_does(settings):
    """Where nobody waits and nothing is sent, the two simulators are in the same state."""
    settings = {"scenario": CITY, "fleet_size": 400} | settings
    envs, real = (
        relaxed("AMoD-Regional-v1", **settings),
        gym.make_vec("AMoD-Regional-v1", 2, **settings),
    )
    nothing = np.tile([-1, -1, 1, -1, 0, 0][: envs.region_view.action_count], (2, 4, 1))
    assert envs.single_observation_space == real.single_observation_space
    assert envs.reset(seed=3)[0].numpy() == pytest.approx(real.reset(seed=3)[0], abs=1e-4)
    # The last step resets both.
    for _ in range(13):
        for ours, theirs in zip(envs.step(nothing)[:4], real.step(nothing)[:4], strict=True):
            assert ours.numpy() == pytest.approx(theirs, abs=1e-4)


def test_detach_cuts_the_gradient_and_keeps_the_state():
    """Without it, an early decision reaches later rewards."""
    rewards = []
    for cuts in (False, True):
        envs, early = relaxed(), torch.full((2, 4, 4), 0.3, requires_grad=True)
        envs.reset(seed=0)
        obs = envs.step(early)[0]
        if cuts:
            assert torch.equal(envs.detach()["idle"], obs["idle"])
        rewards.append(envs.step(torch.ones(2, 4, 4))[1])
    assert torch.equal(*rewards)
    assert [reward.requires_grad for reward in rewards] == [True, False]


def test_a_city_with_streets_is_played_by_region():
    """It meets the customers that the streets do."""
    city = quartered_city(hours=0.25)
    env = amod_gym.AMoDEnv(city)
    env.reset(seed=0)
    metrics = total_reward(relaxed(num_envs=1, scenario=city), lambda _: np.zeros((1, 4, 4)))[1]
    assert metrics["requests"] == len(env.future_requests())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"id": "AMoD-Regional-v0"}, "Use a Regional-v1 id"),
        ({"id": "AMoD-Compact-v0"}, "Use a Regional-v1 id"),
        ({"id": "CartPole-v1"}, "not an id of amod-gym"),
        ({"simulator": "vehicles"}, "counts vehicles by region"),
        ({"extensions": [Toll()]}, "your own extensions"),
        ({"electric": {"stations": {"region": [0], "plugs": [1], "power_kw": [50]}}}, "batteries"),
        ({"dtype": torch.int64}, "dtype must be"),
        ({"forecaster": controllers.ProfileForecaster}, "Only a view"),
    ],
)
def test_what_it_cannot_model_is_refused(arguments, message):
    """Each with what to change."""
    with pytest.raises(InputError, match=message):
        relaxed(**arguments)


def test_bad_actions_are_refused_and_the_episode_goes_on():
    """A step before any reset is refused too."""
    envs = relaxed()
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(torch.zeros(2, 4, 4))
    envs.reset(seed=0)
    for action in (torch.zeros(4, 4), torch.full((2, 4, 4), torch.nan), "none"):
        with pytest.raises(InputError, match="action"):
            envs.step(action)
    assert envs.step(torch.zeros(2, 16))[1].shape == (2,)
