import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

from amod_gym import AMoDEnv, parallel_env
from tests.amod_gym.simulator.vehicles.towns import street_town
from tests.amod_gym.vector.test_vector_env import assert_same_steps

TOWN = street_town()


@pytest.mark.parametrize("dispatcher", ["nearest", "batch", "matching"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike_and_apart(clone, dispatcher):
    """Taken mid-episode with vehicles on their way, and run after the original has ended."""
    env = AMoDEnv(TOWN, dispatcher=dispatcher, period_s=60)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(0, 2, (env.episode_periods, 4, 4))
    for action in actions[:5]:
        env.step(action)
    assert env.driving_empty()
    twin = clone(env)
    ours, theirs = ([one.step(action) for action in actions[5:]] for one in (env, twin))
    np.testing.assert_equal(ours, theirs)
    assert env.legs().equals(twin.legs())


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("settings", [{}, {"dispatcher": "matching"}, {"patience_s": 60}])
def test_each_environment_of_a_batch_equals_a_single_one(settings, threads):
    """Across two automatic resets."""
    ours = gym.make_vec("AMoD-Regional-v0", 3, scenario=TOWN, threads=threads, **settings)
    theirs = gym.make_vec("AMoD-Regional-v0", 3, "sync", scenario=TOWN, **settings)
    np.testing.assert_equal(ours.reset(seed=7), theirs.reset(seed=7))
    assert_same_steps(ours, theirs, 16)


@pytest.mark.parametrize("id", ["AMoD-Regional-v0", "AMoD-Compact-v0", "AMoD-v0"])
def test_pettingzoos_own_tests_pass(id):
    """The API test and the seed test."""
    parallel_api_test(parallel_env(id, scenario=TOWN))
    parallel_seed_test(lambda: parallel_env(id, scenario=TOWN))


@pytest.mark.filterwarnings("ignore:.*(different from the unwrapped|symmetric and normalized)")
@pytest.mark.parametrize("view", ["", "-Compact", "-Regional"])
def test_manhattan_passes_gymnasiums_check(view):
    """Under each of its ids."""
    env = gym.make(f"AMoD-Manhattan{view}-v0", hours=0.5)
    assert env.unwrapped.settings.simulator == "vehicles"
    check_env(env if view else env.unwrapped, skip_render_check=True)


def test_both_simulators_meet_the_same_customers():
    """From one seed, in later episodes too."""
    envs = [AMoDEnv(TOWN, simulator=name) for name in ("regions", "vehicles")]
    for seed in (5, None, None):
        for env in envs:
            env.reset(seed=seed)
        on_regions, on_streets = (env.future_requests().columns() for env in envs)
        assert len(on_regions["time_s"])
        np.testing.assert_equal(on_regions, {name: on_streets[name] for name in on_regions})
