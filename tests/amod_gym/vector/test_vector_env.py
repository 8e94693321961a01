import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import SyncVectorEnv

from amod_gym import InputError, LevelShift
from amod_gym.vector.env import RegionalVectorEnv
from tests.amod_gym.views.cases import CASES
from tests.cities import commuter_city

TOWN = commuter_city(hours=0.5)


def batch(num_envs=3, **settings):
    return gym.make_vec("AMoD-Regional-v0", num_envs, **{"scenario": TOWN} | settings)


def singles(num_envs=3, **settings):
    return batch(num_envs, vectorization_mode="sync", **settings)


def steps(envs, count):
    rng = np.random.default_rng(0)
    shape = (count, *envs.action_space.shape)
    return [envs.step(action) for action in rng.uniform(-0.5, 0.5, shape).astype(np.float32)]


def assert_same_steps(ours, theirs, count=15):
    """Only the reward may differ, by the order in which it is summed."""
    for one, other in zip(steps(ours, count), steps(theirs, count), strict=True):
        np.testing.assert_allclose(one[1], other[1], rtol=1e-12)
        np.testing.assert_equal((one[0], *one[2:]), (other[0], *other[2:]))


@pytest.mark.parametrize("case", CASES)
def test_each_environment_equals_a_single_one(case):
    """Observations, rewards, flags and infos, across two automatic resets."""
    ours, theirs = batch(2, **CASES[case]), singles(2, **CASES[case])
    assert (type(ours), type(theirs)) == (RegionalVectorEnv, SyncVectorEnv)
    assert ours.observation_space == theirs.observation_space
    assert ours.action_space == theirs.action_space
    np.testing.assert_equal(ours.reset(seed=7), theirs.reset(seed=7))
    assert_same_steps(ours, theirs, 2 * ours.city.episode_periods + 4)


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("demand", [None, LevelShift(TOWN.model, 1.5)])
def test_threads_change_nothing(threads, demand):
    """With more threads than environments too, and with a process that is drawn in order."""
    ours, theirs = batch(5, threads=threads, demand=demand), singles(5, demand=demand)
    np.testing.assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    assert_same_steps(ours, theirs)


@pytest.mark.parametrize(
    ("seed", "same_day", "by_env"),
    [
        (np.int64(4), False, [4, 5, 6]),
        (np.array([9, 2, 9]), False, [9, 2, 9]),
        (2**70, False, [2**70, 2**70 + 1, 2**70 + 2]),
        (4, True, [4, 4, 4]),
    ],
)
def test_seeds_reach_their_environments(seed, same_day, by_env):
    """Those that share a day still play it apart, and one without a seed keeps its generator."""
    ours, theirs = batch(same_day=same_day), singles()
    np.testing.assert_equal(ours.reset(seed=seed), theirs.reset(seed=by_env))
    assert_same_steps(ours, theirs)
    again = None if same_day else [1, None, None]
    np.testing.assert_equal(ours.reset(seed=again), theirs.reset(seed=again))


def test_without_a_seed_environments_differ_unless_they_share_a_day():
    """The first observation holds each environment's lead-in."""
    for same_day, kinds in ((False, 3), (True, 1)):
        assert len(np.unique(batch(same_day=same_day).reset()[0], axis=0)) == kinds


def test_options_last_for_one_episode():
    """The automatic reset returns to the usual settings, as in a single environment."""
    ours, theirs = batch(), singles()
    options = {"start": "17:01", "hours": 0.6, "period_s": 600, "placement": [60, 0, 0, 0]}
    np.testing.assert_equal(*(envs.reset(seed=0, options=options) for envs in (ours, theirs)))
    assert_same_steps(ours, theirs)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
@pytest.mark.parametrize("same_day", [False, True])
def test_a_copy_made_mid_episode_goes_on_alike(clone, same_day):
    """Into the next episodes too, and it leaves the original alone."""
    envs = clone(batch(same_day=same_day))
    envs.reset(seed=0)
    steps(envs, 2)
    np.testing.assert_equal(steps(clone(envs), 10), steps(envs, 10))


def test_the_spec_makes_the_same_batch():
    """With its environments, its settings and ``same_day``."""
    envs = batch(same_day=True, hours=0.25, max_episode_steps=None, disable_env_checker=True)
    again = gym.make_vec(envs.spec)
    np.testing.assert_equal(again.reset(seed=0), envs.reset(seed=0))
    assert_same_steps(again, envs)


def test_vector_wrappers_work():
    """Gymnasium's episode statistics see each environment's return."""
    envs = gym.wrappers.vector.RecordEpisodeStatistics(batch())
    envs.reset(seed=0)
    played = steps(envs, 6)
    np.testing.assert_allclose(played[-1][4]["episode"]["r"], sum(step[1] for step in played))


def test_what_needs_single_environments_has_a_route():
    """The error names it, and the older ids take it by default."""
    for settings in ({"max_episode_steps": 2}, {"render_mode": "ansi"}):
        with pytest.raises(InputError, match="vectorization_mode='sync'"):
            batch(**settings)
    with pytest.raises(InputError, match="vectorization_mode='sync'"):
        batch().reset(options={"reset_mask": np.ones(3, bool)})
    wrappers = [gym.wrappers.RecordEpisodeStatistics]
    with pytest.raises(gym.error.Error, match="vectorization mode"):
        batch(wrappers=wrappers)
    envs = singles(max_episode_steps=2, wrappers=wrappers)
    envs.reset(seed=0)
    assert steps(envs, 2)[-1][4]["episode"]["l"].tolist() == [2, 2, 2]
    for id in ("AMoD-v0", "AMoD-Compact-v0"):
        assert len(gym.make_vec(id, 2, scenario=TOWN, wrappers=wrappers).envs) == 2


def test_bad_input_is_named():
    """And a refused action costs no step."""
    for settings in ({"num_envs": 0}, {"threads": 0}, {"same_day": "no"}):
        with pytest.raises(InputError, match=r"num_envs|threads|same_day"):
            batch(**settings)
    ours, theirs = batch(), singles()
    with pytest.raises(gym.error.ResetNeeded):
        ours.step(np.zeros((3, 12)))
    for seed in ([1, 2], -1, 0.5, "12"):
        with pytest.raises(InputError, match="seed"):
            ours.reset(seed=seed)
    np.testing.assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    for action in (np.zeros(12), np.full((3, 12), np.inf)):
        with pytest.raises(InputError, match="action"):
            ours.step(action)
    assert_same_steps(ours, theirs)
