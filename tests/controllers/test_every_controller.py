"""What holds for each of ``controllers.names()``, those added later included."""

import numpy as np
import pytest

import controllers
from amod_gym import AMoDEnv
from tests.cities import DAY, commuter_city, line_times_s, recorded_city
from tests.controllers.quick import play, quick

pytestmark = pytest.mark.parametrize("name", controllers.names())

DAY_S, EIGHT_S = 86_400, 8 * 3_600
CITY = commuter_city(fleet_size=40)


def daily(trips, days=(-1, 0, 1)):
    return [(EIGHT_S + day * DAY_S + time_s, *rest) for day in days for time_s, *rest in trips]


def test_only_a_non_causal_controller_notices_a_changed_future(name):
    """Two records part at 08:20, for that day and the next; actions until then are the same."""
    usual = [(time_s, time_s // 120 % 2, 2, 300) for time_s in range(-3_600, 3_600, 120)]
    rush = [(1_200 + time_s, 3, 0, 900) for time_s in range(60)]
    actions = []
    for future in ([], daily(rush, days=(0, 1))):
        city = recorded_city(daily(usual, range(-3, 2)) + future, line_times_s(4), 24)
        env = AMoDEnv(city, day=DAY, start="08:00", hours=0.5)
        controller = quick(name, env)
        actions.append(play(env, controller)[0][:5])
    assert controller.causal == (name not in ("mpc-perfect", "oracle"))
    assert (actions[0] == actions[1]) == controller.causal


def test_one_seed_gives_one_result(name):
    """A controller that has run another episode repeats what a new one does."""
    env = AMoDEnv(CITY, hours=1)
    used = quick(name, env)
    other = play(env, used, seed=2)
    assert play(env, used, seed=1) == play(env, quick(name, env), seed=1) != other


def test_rebalancing_beats_standing_still(name):
    """Where demand drains one region, every controller costs less than no controller."""
    env = AMoDEnv(CITY)
    env.reset(seed=0)
    for _ in range(env.episode_periods):
        info = env.step(np.zeros((4, 4)))[-1]
    cost_s = play(env, quick(name, env))[1]["cost_per_request_s"]
    standing_s = info["metrics"]["cost_per_request_s"]
    assert cost_s == standing_s if name == "none" else cost_s < standing_s


LINE_S = line_times_s(3)
# Trips from 08:00, travel times, fleet, and the least number served.
EDGE_CASES = {
    "origin is destination": ([(10, 1, 1, 60), (400, 1, 1, 60)], LINE_S, 6, 2),
    "zero duration": ([(10, 0, 1, 0), (10, 1, 1, 0)], LINE_S, 6, 2),
    "zero travel time": ([(10, 0, 1, 60)], 0 * LINE_S, 6, 1),
    "no fleet": ([(10, 0, 1, 60), (400, 2, 0, 60)], LINE_S, 0, 0),
    "one vehicle": ([(0, 0, 1, 60), (20, 2, 0, 60)], LINE_S, 1, 0),
    "one region": ([(10, 0, 0, 400), (20, 0, 0, 400)], [[0]], 1, 2),
    "region with no request": ([(10, 0, 1, 60), (20, 1, 0, 60)], LINE_S, 6, 2),
    "episode with no request": ([(-7_200, 0, 1, 60)], LINE_S, 6, 0),
    "no idle vehicle": ([(0, i % 3, 0, 9_000) for i in range(9)], LINE_S, 3, 3),
    "more customers than vehicles": ([(0, 2, 2, 30)] * 200, LINE_S, 3, 3),
    "drive beyond the horizon": ([(10, 0, 1, 90_000)] * 3, line_times_s(3, 40_000), 3, 1),
}


@pytest.mark.parametrize("case", EDGE_CASES)
def test_edge_cases_run_to_the_end(name, case):
    """Actions are valid, no solver fails, and every request is counted."""
    trips, times_s, fleet_size, served = EDGE_CASES[case]
    city = recorded_city(daily(trips), times_s, fleet_size)
    env = AMoDEnv(city, day=DAY, start="08:00", hours=0.5)
    controller = quick(name, env)
    _, metrics = play(env, controller)
    assert metrics["served"] + metrics["unserved"] == sum(trip[0] >= 0 for trip in trips)
    assert metrics["served"] >= served
    assert np.isfinite(metrics["cost_per_request_s"])
    assert not controller.diagnostics().get("fallbacks")
    if fleet_size == 0 or len(times_s) == 1:
        assert metrics["tasks_executed"] == 0


def test_an_episode_may_cross_midnight(name):
    """Vehicles are still sent after the clock wraps."""
    env = AMoDEnv(CITY, start="23:30", hours=1)
    actions, _ = play(env, quick(name, env))
    assert (np.sum(actions[6:]) > 0) == (name != "none")


def test_evaluate_policy_takes_a_controller(name):
    """Stable-Baselines3 reports minus the episode's cost, in hours."""
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import DummyVecEnv

    env = AMoDEnv(CITY, hours=1)
    controller = quick(name, env)
    _, metrics = play(env, controller, seed=3)
    controller.reset(seed=3)
    vector = DummyVecEnv([lambda: env])
    vector.seed(3)
    reward, _ = evaluate_policy(controller, vector, n_eval_episodes=1, warn=False)
    cost_s = metrics["cost_per_request_s"] * metrics["requests"]
    assert reward == pytest.approx(-cost_s / 3_600, rel=1e-4)
