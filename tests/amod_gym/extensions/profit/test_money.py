"""Fares, the profit objective, and the settings that stepped rules need."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from amod_gym import (
    AMoDEnv,
    DailyProfile,
    FareTariff,
    InputError,
    PoissonDemand,
    Requests,
    Scenario,
    Surge,
)
from tests.cities import commuter_city, line_times_s, quartered_city

SIMULATORS = [{}, {"simulator": "vehicles", "reach_s": 0, "divert": False}]
MONEY = {"objective": "profit", "driving_cost_per_hour": 36}


class Given:
    def __init__(self, *rows, has_fares=True):
        *columns, fare = np.array(rows, float).T
        self._requests = Requests(*columns, fare=fare if has_fares else None)

    def sample(self, window, rng):
        return self._requests


def play(env, actions=(), seed=0):
    """Rewards, regions' rewards and metrics."""
    env.reset(seed=seed)
    actions, n, steps = iter(actions), env.region_count, []
    for _ in range(env.episode_periods):
        _, reward, _, _, info = env.step(next(actions, np.zeros((n, n))))
        steps.append((reward, info["region_rewards"]))
    rewards, by_region = map(np.array, zip(*steps, strict=True))
    return rewards, by_region, info["metrics"]


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_profit_worked_on_paper(simulator):
    """A ride of 120 s pays 10; one of 60 s pays 7 after 240 s of waiting and of empty driving."""
    demand = Given((0, 0, 0, 120, 10), (0, 1, 1, 60, 7), (400, 2, 2, 60, 99))
    settings = MONEY | simulator | {"demand": demand, "wait_cost_per_hour": 18, "patience_s": 300}
    env = AMoDEnv(commuter_city(3), placement=[2, 0, 0], hours=0.25, **settings)
    rewards, by_region, metrics = play(env, [[[0, 1, 0], [0, 0, 0], [0, 0, 0]]])
    money = [metrics[key] for key in ("revenue", "driving_cost", "waiting_cost", "profit")]
    assert money == pytest.approx([17, 4.2, 2.7, 10.1])
    assert rewards.sum() == pytest.approx(10.1)
    assert by_region.sum(axis=0) == pytest.approx([10 - 1.2, 7 - 0.6 - 2.4 - 1.2, -1.5])


@pytest.mark.parametrize("simulator", ["regions", "vehicles"])
def test_rewards_sum_to_the_profit_and_the_objective_changes_no_wait(simulator):
    """With diversion and patience too. The cost objective reports the same money."""
    actions = np.random.default_rng(0).integers(3, size=(24, 4, 4))
    settings = {"simulator": simulator, "fares": "2,0.5,1", "patience_s": 120}
    rewards, by_region, metrics = play(
        AMoDEnv(quartered_city(), objective="profit", **settings), actions
    )
    assert rewards.sum() == pytest.approx(metrics["profit"])
    assert by_region.sum(axis=1) == pytest.approx(rewards)
    assert metrics == play(AMoDEnv(quartered_city(), **settings), actions)[2]


def test_a_tariff_measures_rides_on_the_streets_in_both_simulators():
    """The revenue is what the tariff gives for the rides' own kilometres."""
    tariff, fares = FareTariff(base=3, per_km=2), []
    for simulator in ("regions", "vehicles"):
        env = AMoDEnv(quartered_city(), fares=tariff, simulator=simulator)
        env.reset(seed=0)
        fares.append(env.future_requests().fare.tolist())
    metrics = play(env)[2]
    assert fares[0] == fares[1]
    assert metrics["revenue"] == pytest.approx(3 * metrics["served"] + 2 * metrics["ride_km"])


def test_without_streets_a_tariff_assumes_a_speed():
    """Six minutes at 20 km/h are 2 km. The tariff replaces the request's own fare."""
    env = AMoDEnv(commuter_city(), demand=Given((0, 0, 1, 360, 50)), fares=(1, 0.5, 10))
    assert play(env)[2]["revenue"] == pytest.approx(1 + 3 + 20)


def test_a_profile_gives_fares_that_survive_a_surge_and_a_file(tmp_path):
    """Each generated request has its pair's fare."""
    fare = np.arange(16.0).reshape(4, 4)
    profile = DailyProfile.from_rates(np.full((4, 4), 9), line_times_s(4) + 60, fare=fare)
    replace(commuter_city(), model=PoissonDemand(profile)).save(tmp_path / "city.amod")
    city = Scenario.load(tmp_path / "city.amod")
    env = AMoDEnv(city, objective="profit", demand=Surge(city.demand, 2, regions=[1]))
    env.reset(seed=0)
    requests = env.future_requests()
    assert len(requests) > 200
    assert (requests.fare == fare[requests.origin, requests.destination]).all()


def test_without_fares_there_is_no_money():
    """Profit is refused when the environment is made, or at the draw that shows it."""
    assert "profit" not in play(AMoDEnv(commuter_city()))[2]
    with pytest.raises(InputError, match="needs fares"):
        AMoDEnv(commuter_city(), objective="profit")
    env = AMoDEnv(commuter_city(), demand=Given((0, 0, 1, 60, 0), has_fares=False), **MONEY)
    with pytest.raises(InputError, match="needs fares"):
        env.reset()


@pytest.mark.parametrize(
    "bad",
    [
        {"objective": "revenue"},
        {"fares": "1,2"},
        {"fares": (1, -2, 3)},
        {"fares": "a,b,c"},
        {"driving_cost_per_hour": -1},
        {"tasks_first": True, "simulator": "vehicles"},
    ],
)
def test_bad_settings_name_themselves(bad):
    """Each is refused when the environment is made."""
    with pytest.raises(InputError, match=next(iter(bad))):
        AMoDEnv(commuter_city(), **bad)


def test_tasks_first_and_turnaround_worked_on_paper():
    """The first tasks are void; the next beat a customer to the vehicle, and none is kept."""
    demand = Given((60, 0, 0, 60, 5), (300, 1, 1, 60, 7), (360, 1, 1, 60, 11), (420, 1, 1, 60, 13))
    steps = {"tick_s": 60, "period_s": 60, "tasks_first": True, "turnaround_s": 60, "patience_s": 0}
    env = AMoDEnv(commuter_city(2), placement=[1, 0], hours=8 / 60, demand=demand, **steps | MONEY)
    rewards, _, metrics = play(env, [[[0, 1], [0, 0]]] * 2 + [[[0, 0], [1, 0]]] * 4)
    assert rewards == pytest.approx([0, -2.4, 0, 0, 0, 7 - 0.6, 0, 13 - 0.6])
    assert (metrics["tasks_issued"], metrics["tasks_executed"], metrics["lost"]) == (6, 1, 2)


def test_a_scenario_keeps_settings_of_its_own(tmp_path):
    """They hold through its file and a reset's options, unless others are given."""
    with pytest.raises(InputError, match="plain numbers"):
        replace(commuter_city(), settings={"placement": np.ones(4)}).save(tmp_path / "city.amod")
    own = {"objective": "profit", "fares": [1, 0, 0], "period_s": 60}
    replace(commuter_city(), settings=own).save(tmp_path / "city.amod")
    env = gym.make("AMoD-v0", scenario=tmp_path / "city.amod", period_s=120).unwrapped
    env.reset(options={"hours": 1})
    assert (env.settings.objective, env.settings.period_s) == ("profit", 120)
