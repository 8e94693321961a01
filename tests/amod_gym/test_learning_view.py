import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from amod_gym import InputError
from amod_gym.views.compact.view import FEATURES, fill_shortfalls
from tests.cities import DAY, commuter_city, line_times_s, recorded_city


def compact(city=None, **options):
    return gym.make("AMoD-Compact-v0", scenario=city or commuter_city(), **options)


def run(env, action, seed=0):
    env.reset(seed=seed)
    steps = [env.step(np.full(env.action_space.shape, action))]
    while not steps[-1][3]:
        steps.append(env.step(np.full(env.action_space.shape, action)))
    assert all(env.observation_space.contains(step[0]) for step in steps)
    return sum(step[1] for step in steps) / len(steps), steps[-1][4]["metrics"]


@pytest.mark.parametrize("city", ["", "Hangzhou-", "NYC-"])
def test_both_checkers_pass_with_no_warning(city):
    """Except Gymnasium's notice that it was given a wrapper, which any wrapper gets."""
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = gym.make(f"AMoD-{city}Compact-v0", hours=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_for_sb3(env)
        warnings.filterwarnings("ignore", ".*different from the unwrapped version")
        check_env(env)
    assert env.observation_space.shape == (env.action_space.shape[0] * len(FEATURES),)


def test_both_vector_classes_give_the_same_steps():
    """``make_vec_env`` works in one process and in several."""
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

    seen = []
    for kind in (DummyVecEnv, SubprocVecEnv):
        options = {"scenario": commuter_city()}
        envs = make_vec_env("amod_gym:AMoD-Compact-v0", 2, 0, env_kwargs=options, vec_env_cls=kind)
        envs.reset()
        seen.append(envs.step(np.zeros((2, 4), np.float32))[0])
        envs.close()
    np.testing.assert_array_equal(*seen)
    assert (seen[0][0] != seen[0][1]).any()


@pytest.mark.parametrize(("have", "expected"), [(100, [1, 1, 20]), (11, [1, 0, 10])])
def test_no_wish_is_lost_to_rounding(have, expected):
    """A tenth of a vehicle brings one. When vehicles are short, all go, in proportion."""
    stock = np.array([have, 0, 0, 0.0])
    moves = fill_shortfalls(np.array([0, 0.1, 0.1, 20]), stock, stock, line_times_s(4))
    assert moves[0, 1:].tolist() == expected


def test_the_zero_action_is_sensible_and_rewards_are_minutes_a_request():
    """It beats the reactive controller in a real city by far."""
    import controllers
    from benchmarks.study.episode import run_episode

    env = gym.make("AMoD-NYC-Compact-v0")
    mean_reward, metrics = run(env, 0.0)
    reactive = run_episode(env.unwrapped, controllers.make("reactive", env), seed=0)
    assert metrics["cost_per_request_s"] < reactive["cost_per_request_s"] / 2
    assert -60 * mean_reward == pytest.approx(metrics["cost_per_request_s"], rel=0.25)


def test_the_projected_stock_is_the_expected_one():
    """With no task, an ample fleet's idle vehicles after one period average the projection."""
    env = compact(fleet_size=400)
    errors = []
    for seed in range(300):
        env.reset(seed=seed)
        soon = (
            env.get_wrapper_attr("region_view").read(env.get_wrapper_attr("full_observation")).soon
        )
        errors.append(env.unwrapped.step(np.zeros((4, 4)))[0]["idle"] - soon)
    assert np.abs(np.mean(errors, axis=0)).max() < 0.4


@pytest.mark.parametrize(("regions", "fleet"), [(1, 3), (3, 0), (3, 1)])
def test_tiny_cities_with_no_history_work(regions, fleet):
    """Also across many periods without a request."""
    city = recorded_city([(10, 0, regions - 1, 0)], line_times_s(regions), fleet)
    _, metrics = run(compact(city, day=DAY, hours=1), 1.0)
    assert (metrics["requests"], metrics["served"]) == (1, min(fleet, 1))


def test_copies_go_on_alike():
    """Pickled or deep-copied mid-episode."""
    env = compact()
    env.reset(seed=0)
    env.step(np.ones(4))
    twins = [env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    first, *others = (twin.step(np.zeros(4))[0].tolist() for twin in twins)
    assert others == [first, first]


@pytest.mark.parametrize(
    ("action", "message"),
    [([0, 0, np.nan, 0], "NaN"), (np.zeros((4, 4)), "shape"), ("a", "numbers")],
)
def test_bad_actions_are_named(action, message):
    """As in the full environment."""
    env = compact()
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros(4))
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(action)
