"""Controllers under Stable-Baselines3's interface, and given the wrong environment."""

import threading

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv

import controllers
from amod_gym import AMoDEnv, InputError
from tests.cities import DAY, commuter_city, line_times_s, recorded_city
from tests.controllers.quick import play, quick

CITY = commuter_city(fleet_size=30, hours=0.5)


class Moody(controllers.Controller):
    """Has a memory of its own, and draws at random."""

    def __init__(self, env):
        super().__init__(env)
        self.memory, self.resets = {"seen": []}, 0

    def reset(self, seed=None):
        super().reset(seed)
        self.memory["seen"].clear()
        self.resets += 1

    def act(self, obs):
        self.memory["seen"].append(int(obs["idle"][1]))
        obs["idle"][:] = 0
        return self.rng.integers(0, 2, (4, 4)) * (sum(self.memory["seen"]) % 3)


def returns(controller, seeds):
    """Three episodes' returns for each environment."""
    vector = DummyVecEnv([lambda: AMoDEnv(CITY)] * len(seeds))
    vector.seed(seeds[0])
    controller.reset(seed=7)
    found, _ = evaluate_policy(
        controller, vector, 3 * len(seeds), return_episode_rewards=True, warn=False
    )
    return [found[index :: len(seeds)] for index in range(len(seeds))]


@pytest.mark.parametrize("name", ["own", "mpc-saa", "mpc-pooled", "agent"])
def test_each_environment_gives_the_returns_that_it_gives_alone(name):
    """Also with random draws and a user's own state, and again after a reset."""
    env = AMoDEnv(CITY)
    controller = Moody(env) if name == "own" else quick(name, env)
    together = returns(controller, [3, 4])
    assert together == returns(controller, [3]) + returns(controller, [4])
    assert together == returns(controller, [3, 4])
    assert together[0] != together[1]


def test_only_an_environment_that_starts_is_reset():
    """The others keep their memory, and the caller's observation is left as it was."""
    env = AMoDEnv(CITY)
    controller = Moody(env)
    batch = {key: np.stack([value] * 2) for key, value in env.reset(seed=0)[0].items()}
    for starts in ([True, True], [False, False], [True, False]):
        controller.predict(batch, episode_start=np.array(starts))
    acting = [controller, *controller._copies]
    assert [(one.resets, len(one.memory["seen"])) for one in acting] == [(2, 1), (1, 3)]
    assert batch["idle"].sum() == 60
    with pytest.raises(InputError, match="1 values for 2"):
        controller.predict(batch, episode_start=np.array([True]))


def test_copies_share_what_is_heavy_or_cannot_be_copied(tmp_path):
    """However deep it lies."""
    env = AMoDEnv(CITY)
    controller = Moody(env)
    batch = {key: np.stack([value] * 2) for key, value in env.reset(seed=0)[0].items()}
    with (tmp_path / "log").open("w") as log:
        forecaster = controllers.ProfileForecaster(env.history())
        parts = [env, torch.nn.Linear(2, 2), forecaster, log, threading.Lock(), np]
        controller.memory["parts"] = parts
        controller.predict(batch)
    copied = controller._copies[0].memory["parts"]
    assert copied is not parts
    assert list(map(id, copied)) == list(map(id, parts))


@pytest.mark.parametrize("name", controllers.names())
def test_a_wrong_observation_is_named(name):
    """The learning view's, or another city's, in act and in predict."""
    compact = gym.make("AMoD-Compact-v0", scenario=CITY)
    controller, flat = quick(name, compact), compact.reset(seed=0)[0]
    for decide in (controller.act, controller.predict):
        with pytest.raises(InputError, match="without Compact"):
            decide(flat)
        with pytest.raises(InputError, match="built for 4 regions"):
            decide(AMoDEnv(commuter_city(5)).reset(seed=0)[0])


@pytest.mark.parametrize(
    ("options", "seed"), [({}, 1), ({"fleet_size": 31}, 0), ({"day_type": "weekend"}, 0)]
)
def test_perfect_foresight_refuses_another_environment_at_once(options, seed):
    """Whether its own has been reset or not."""
    own = AMoDEnv(CITY)
    controller, obs = quick("mpc-perfect", own), AMoDEnv(CITY, **options).reset(seed=seed)[0]
    with pytest.raises(InputError, match="has not been reset"):
        controller.act(obs)
    own.reset(seed=0)
    with pytest.raises(InputError, match="very environment"):
        controller.act(obs)


def test_perfect_foresight_refuses_a_twin_once_it_moves():
    """Two days a week apart begin alike, and part with the first step."""
    trips = [(day * 86_400 + 30_000, 0, 1, 60) for day in range(-1, 9)]
    city = recorded_city(trips, line_times_s(2), 4)
    own, other = (AMoDEnv(city, day=day, start="08:00", hours=1) for day in (DAY, "2024-03-14"))
    own.reset(seed=0)
    with pytest.raises(InputError, match="very environment"):
        play(other, quick("mpc-perfect", own))
