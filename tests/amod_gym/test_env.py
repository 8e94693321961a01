import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import amod_gym
from amod_gym import AMoDEnv, InputError
from tests.cities import DAY, commuter_city, line_times_s, recorded_city

IDS = {"AMoD-v0": {"scenario": commuter_city()}, "AMoD-Hangzhou-v0": {}, "AMoD-NYC-v0": {}}
every_id = pytest.mark.parametrize("env_id", IDS)


def make(env_id):
    return gym.make(env_id, hours=0.5, **IDS[env_id])


def finish(env):
    steps, action = [], np.ones(env.action_space.shape, np.float32)
    while not steps or not steps[-1][3]:
        steps.append(env.step(action))
    return tuple(steps)


@every_id
@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
def test_check_env(env_id):
    """Every id meets Gymnasium's contract, rendering included."""
    env = gym.make(env_id, **IDS[env_id]).unwrapped
    check_env(env)
    assert env.observation_space.contains(env.reset(seed=0)[0])


@every_id
def test_subprocess_vector_environment(env_id):
    """Workers give the same episodes as environments in this process."""
    envs = gym.make_vec(f"amod_gym:{env_id}", 2, "async", hours=0.5, **IDS[env_id])
    try:
        envs.reset(seed=[3, 4])
        rewards = [envs.step(np.ones(envs.action_space.shape, np.float32))[1] for _ in range(6)]
    finally:
        envs.close()
    for worker, seed in enumerate([3, 4]):
        env = make(env_id)
        env.reset(seed=seed)
        assert [step[1] for step in finish(env)] == [reward[worker] for reward in rewards]


@every_id
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copy_mid_episode(env_id, clone):
    """A copy goes on as its original would, into the next episode, and leaves it untouched."""
    env, untouched = make(env_id), make(env_id)
    for each in (env, untouched):
        each.reset(seed=1)
        each.step(np.ones(env.action_space.shape, np.float32))
    twin = clone(env)
    expected = (finish(untouched), untouched.reset())
    assert data_equivalence((finish(twin), twin.reset()), expected, exact=True)
    assert data_equivalence((finish(env), env.reset()), expected, exact=True)


@every_id
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_stock_ppo_trains(env_id):
    """Stable-Baselines3 takes the environment as it is, ends an episode and updates its weights."""
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env

    envs = make_vec_env(env_id, env_kwargs={"hours": 0.5, **IDS[env_id]}, seed=0)
    agent = PPO("MultiInputPolicy", envs, n_steps=8, batch_size=8, n_epochs=1, seed=0)
    before = agent.policy.parameters_to_vector()
    after = agent.learn(8).policy.parameters_to_vector()
    assert np.isfinite(after).all()
    assert not np.array_equal(before, after)
    assert [episode["l"] for episode in agent.ep_info_buffer] == [6]


def test_import_needs_no_heavy_library():
    """Importing the world loads neither torch, a solver, nor the packages above it."""
    code = "import sys, amod_gym; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"torch", "ortools", "controllers", "benchmarks"} & set(loaded)
    assert not {"amod_gym.rendering", "amod_gym.extensions.electric.settings"} & set(loaded)


def test_extensions_classes_load_on_first_use():
    """They are listed like the others, and a misspelt name is still an error."""
    assert set(amod_gym.__all__) <= set(dir(amod_gym))
    assert amod_gym.Electric.__name__ == "Electric"
    assert not hasattr(amod_gym, "Electrik")


def test_seeds():
    """One seed gives one episode; another seed, or a further reset, gives a new one."""
    env = make("AMoD-v0")
    first, again, other, further = ((env.reset(seed=s), finish(env)) for s in (0, 0, 1, None))
    assert data_equivalence(first, again, exact=True)
    assert not data_equivalence(first, other)
    assert not data_equivalence(other, further)


def test_recent_demand_counts_past_requests_only():
    """It starts filled from before the episode, counts the unserved, and shows no future."""
    trips = [(3600 + t, 0, 1, 60) for t in (-301, -300, -1, 0, 299, 299, 300)]
    env = AMoDEnv(recorded_city(trips, line_times_s(2), 0), day=DAY, start="01:00")
    obs, _ = env.reset()
    assert obs["recent_departures"][-3:].tolist() == [[0, 0], [1, 0], [2, 0]]
    assert obs["waiting"].sum() == 0
    obs = env.step(np.zeros((2, 2)))[0]
    assert obs["recent_destinations"][-3:].tolist() == [[0, 1], [0, 2], [0, 3]]
    assert env.future_requests().time_s.tolist() == [0]


def test_step_leaves_the_action_alone():
    """The simulator uses up its own copy of the tasks."""
    env, action = make("AMoD-v0"), np.ones((4, 4), np.int64)
    env.reset(seed=0)
    env.step(action)
    assert (action == 1).all()


def test_step_outside_an_episode():
    """Stepping before a reset, or after the end, asks for a reset."""
    env = AMoDEnv(commuter_city())
    with pytest.raises(gym.error.ResetNeeded, match="reset"):
        env.step(np.zeros((4, 4)))
    env.reset(seed=0)
    finish(env)
    with pytest.raises(gym.error.ResetNeeded, match="ended"):
        env.step(np.zeros((4, 4)))


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (np.full((4, 4), np.nan), "NaN"),
        (np.full((4, 4), np.inf), "infinity"),
        (np.zeros(16), r"shape \(4, 4\)"),
        ([[1], [1, 2]], "array of numbers"),
        (None, "array of numbers"),
    ],
)
def test_bad_action(action, cause):
    """It is refused by name, and no time passes."""
    env = AMoDEnv(commuter_city())
    env.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        env.step(action)
    assert len(finish(env)) == 24


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"day": "2024-03-09"}, "No trip is recorded on 2024-03-09.*2024-03-07"),
        ({"start": "23:00", "hours": 2}, "2024-03-08.*Shorten"),
        ({"day": "7/3/24"}, "not a date"),
        ({"start": "25:00"}, "not a time of day"),
        ({"hours": 0}, "at least one tick"),
        ({"fleet_size": -1}, "fleet_size"),
        ({"fleet_size": 2.5}, "whole number"),
        ({"placement": [1, 1], "fleet_size": 3}, "agree"),
        ({"placement": [1]}, "shape"),
        ({"period_s": 100}, "multiple"),
        ({"empty_weight": float("nan")}, "empty_weight"),
        ({"day_type": "weekend"}, "not both"),
        ({"demand": "poisson"}, "sample"),
    ],
)
def test_bad_setting(settings, cause):
    """It is refused by name when the environment is made."""
    with pytest.raises(InputError, match=cause):
        AMoDEnv(recorded_city([(0, 0, 1, 60)], line_times_s(2), 2), **{"day": DAY} | settings)
