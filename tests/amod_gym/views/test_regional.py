import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import controllers
from amod_gym import AMoDEnv, InputError
from amod_gym.views.regional.features import FEATURES
from amod_gym.wrappers import Regional, WantedStock
from tests.amod_gym.views.cases import CASES
from tests.cities import DAY, commuter_city, line_times_s, recorded_city
from tests.controllers.quick import play


def regional(**settings):
    return gym.make("AMoD-Regional-v0", **{"scenario": commuter_city(hours=1)} | settings)


def finish(env):
    """The steps to the episode's end, under seeded random actions."""
    rng, steps = np.random.default_rng(0), []
    while not (steps and steps[-1][3]):
        steps.append(env.step(rng.uniform(-1, 1, env.action_space.shape).astype(np.float32)))
    return steps


@pytest.mark.parametrize("id", [id for id in gym.registry if id.endswith("Regional-v0")])
def test_both_checkers_pass_with_no_warning(id):
    """Except Gymnasium's notice that it was given a wrapper, which any wrapper gets."""
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = gym.make(id, hours=0.5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_for_sb3(env)
        warnings.filterwarnings("ignore", ".*different from the unwrapped version")
        check_env(env, skip_render_check=True)


@pytest.mark.parametrize("case", CASES)
def test_any_city_gives_bounded_features_and_rewards_that_add_up(case):
    """Plain and shaped rewards sum to the reward, and the rewards to the episode's cost."""
    env = regional(**CASES[case])
    assert env.observation_space.contains(env.reset(seed=0)[0])
    steps = finish(env)
    assert len(steps) == env.unwrapped.episode_periods
    for obs, reward, _, _, info in steps:
        assert env.observation_space.contains(obs)
        assert info["region_rewards"].sum() == pytest.approx(reward)
        assert info["shaped_region_rewards"].sum() == pytest.approx(reward, abs=1e-9)
    if (metrics := steps[-1][4]["metrics"])["requests"]:
        hours = sum(step[1] for step in steps) / env.get_wrapper_attr("region_view").reward_scale
        assert -hours * 3600 == pytest.approx(metrics["cost_per_request_s"] * metrics["requests"])


@pytest.mark.parametrize("id", ["AMoD-v0", "AMoD-Compact-v0"])
def test_region_rewards_sum_to_the_reward_in_the_other_views(id):
    """With waiting, empty drives and lost customers."""
    env = gym.make(id, scenario=commuter_city(fleet_size=20), patience_s=120)
    env.reset(seed=0)
    steps = finish(env)
    assert steps[-1][4]["metrics"]["lost"] > 0 < steps[-1][4]["metrics"]["empty_hours"]
    np.testing.assert_allclose([s[4]["region_rewards"].sum() for s in steps], [s[1] for s in steps])


def test_region_rewards_match_a_case_worked_on_paper():
    """Waiting is charged to the customer's origin, and an empty drive to its destination."""
    city = recorded_city([(60, 1, 0, 600), (120, 2, 0, 600)], line_times_s(3), 2)
    env = AMoDEnv(city, day=DAY, hours=1, placement=[2, 0, 0])
    env.reset(seed=0)
    # One vehicle reaches region 1 at 240 s, and the other region 2 at 480 s.
    first = env.step([[0, 1, 1], [0, 0, 0], [0, 0, 0]])[4]["region_rewards"]
    assert first * -3600 == pytest.approx([0, 180 + 0.05 * 240, 180 + 0.05 * 480])
    assert env.step(np.zeros((3, 3)))[4]["region_rewards"] * -3600 == pytest.approx([0, 0, 180])


def test_shaped_rewards_charge_a_hoarder():
    """A customer waits 300 s beside 3 idle vehicles: their rent is 3 / (3 + 1) of that."""
    city = recorded_city([(0, 1, 0, 600)], line_times_s(2), 3)
    env = regional(scenario=city, day=DAY, hours=1, placement=[3, 0])
    env.reset(seed=0)
    info = env.step([0, 0, -1] * 2)[4]
    to_s = -3600 / env.get_wrapper_attr("region_view").reward_scale
    assert info["region_rewards"] * to_s == pytest.approx([0, 300])
    assert info["shaped_region_rewards"] * to_s == pytest.approx([225 - 112.5, 300 - 112.5])


def test_features_and_actions_count_in_units():
    """With nothing expected a unit is one vehicle, so 1/4 stands for 0.75 / 0.7575 of one."""
    city = recorded_city([(80_000, 1, 0, 600)], line_times_s(3), 16)
    env = regional(scenario=city, day=DAY, hours=1, placement=[12, 4, 0])
    features = env.reset(seed=0)[0].reshape(3, len(FEATURES))
    assert features[:, FEATURES.index("idle")].tolist() == [2 * 12 / 16, 2 * 4 / 8, 0]
    view = env.get_wrapper_attr("region_view")
    reading = view.read(env.get_wrapper_attr("full_observation"))

    def moves(*action):
        tasks = view.tasks(reading, action)
        return {(i, j): tasks[i, j] for i, j in np.argwhere(tasks).tolist()}

    assert moves([0, 0, -1], [0, 0, -1], [0, 0, -1]) == {}
    assert moves([0.25, 0, -1], [0, 0, -1], [0, 1, -1]) == {(0, 2): 1}
    assert moves([0, 0, 0], [0, 0, 0], [0, 0, 0]) == {(1, 2): 1}


def test_a_planner_loses_little_through_the_view():
    """``mpc-pooled``'s tasks, turned into actions, cost within 10% of the tasks themselves."""
    city = commuter_city(6, 70, 3)
    full, env = AMoDEnv(city), regional(scenario=city)
    policy, view = controllers.make("mpc-pooled", full), env.get_wrapper_attr("region_view")
    direct = play(full, policy)[1]
    env.reset(seed=0)
    policy.reset(seed=0)
    for _ in range(full.episode_periods):
        obs = env.get_wrapper_attr("full_observation")
        info = env.step(view.action_for(view.read(obs), policy.act(obs)))[4]
    assert direct["tasks_executed"] > 50
    assert info["metrics"]["cost_per_request_s"] < 1.1 * direct["cost_per_request_s"]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_mid_episode_goes_on_alike(clone):
    """And leaves the original alone."""
    env = regional()
    env.reset(seed=0)
    env.step(np.zeros(12))
    np.testing.assert_equal(finish(clone(env)), finish(env))


@pytest.mark.parametrize("by_hand", [False, True])
def test_the_spec_makes_the_same_environment(by_hand):
    """Also through JSON, and where the wrapper was put on a full id."""
    id = "AMoD-NYC-v1" if by_hand else "AMoD-NYC-Regional-v0"
    env = gym.make(id, hours=0.25)
    env = Regional(env) if by_hand else env
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(again.reset(seed=1), env.reset(seed=1))
    np.testing.assert_equal(finish(again), finish(env))


def test_reset_options_equal_settings():
    """The features and the reward's scale follow them."""
    options = {"start": "17:03", "hours": 2, "period_s": 600}
    env, made = regional(), regional(**options)
    np.testing.assert_equal(env.reset(seed=1, options=options), made.reset(seed=1))
    np.testing.assert_equal(finish(env), finish(made))


def test_misuse_is_named():
    """Bad actions, a step before a reset, and one view on top of another."""
    env = Regional(AMoDEnv(commuter_city()))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros(12))
    env.reset(seed=0)
    for action, message in ((np.zeros(4), "shape"), (np.full(12, np.nan), "NaN"), ("a", "numbers")):
        with pytest.raises(InputError, match=message):
            env.step(action)
    for wrapper in (Regional, WantedStock):
        with pytest.raises(InputError, match="regional view"):
            wrapper(env)
