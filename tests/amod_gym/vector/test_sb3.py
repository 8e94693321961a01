import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from amod_gym import InputError, sb3_vec_env
from tests.cities import commuter_city

ID, TOWN = "AMoD-Regional-v0", commuter_city(hours=0.5)


def both():
    theirs = DummyVecEnv([lambda: gym.make(ID, scenario=TOWN)] * 3)
    return sb3_vec_env(ID, 3, scenario=TOWN), theirs


@pytest.mark.parametrize("options", [None, {"hours": 0.25}, [{"placement": [0, 0, 0, 60]}] * 3])
def test_it_equals_a_dummy_vec_env(options):
    """With seeds, options, last observations and metrics, over several episodes and a reset."""
    actions = np.random.default_rng(0).uniform(-1, 1, (14, 3, 12)).astype(np.float32)
    seen = []
    for envs in both():
        envs.seed(5)
        envs.set_options(options)
        seen.append([envs.reset(), *map(envs.step, actions), envs.reset()])
    np.testing.assert_equal(*seen)


def test_training_and_evaluation_work_under_the_usual_wrappers():
    """One seed gives the returns that single environments give."""
    returns = []
    for envs in both():
        wrapped = VecNormalize(VecMonitor(envs))
        model = PPO("MlpPolicy", wrapped, n_steps=8, batch_size=24, n_epochs=1, seed=0).learn(24)
        returns.append(evaluate_policy(model, wrapped, 3, return_episode_rewards=True))
    assert returns[0] == returns[1]
    assert returns[0][1] == [6, 6, 6]


def test_environments_share_their_attributes():
    """What only a single environment could answer is refused."""
    envs = sb3_vec_env(f"amod_gym:{ID}", 3, scenario=TOWN, same_day=True)
    assert envs.get_attr("fleet_size", [0, 2]) == [60, 60]
    assert envs.get_attr("action_space", 0) == [envs.action_space]
    assert not any(map(envs.has_attr, ("action_masks", "waits_s", "np_random")))
    for misuse in (
        lambda: envs.set_attr("fleet_size", 3),
        lambda: envs.env_method("waits_s"),
        lambda: envs.set_options([{}, {}, {"hours": 1}]),
    ):
        with pytest.raises(InputError, match="environment of a batch"):
            misuse()


def test_other_ids_and_settings_get_single_environments():
    """Which take neither ``same_day`` nor ``threads``."""
    for id, settings in (("AMoD-v0", {}), ("AMoD-Compact-v0", {}), (ID, {"max_episode_steps": 2})):
        assert isinstance(sb3_vec_env(id, 2, scenario=TOWN, **settings), DummyVecEnv)
        with pytest.raises(InputError, match="same_day"):
            sb3_vec_env(id, 2, same_day=True, **settings)
    with pytest.raises(InputError, match="Choose from AMoD-v0"):
        sb3_vec_env("CartPole-v1", 2)


def test_importing_the_package_stays_light():
    """The libraries behind the other forms load when those are asked for."""
    code = "import sys, amod_gym; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "amod_gym.vector.makers" in loaded
    assert not {"stable_baselines3", "pettingzoo", "numba"} & set(loaded)
