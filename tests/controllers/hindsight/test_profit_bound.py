"""The bound on profit, against every sequence of actions and a linear program."""

import numpy as np
import pytest
from scipy.optimize import linprog

import controllers
from amod_gym import AMoDEnv, InputError, Scenario
from amod_gym.demand.stepped import SteppedDemand
from controllers import profit_bound
from controllers.hindsight.certificate import feasible_values, floor_ticks
from controllers.hindsight.episode import Hindsight
from tests.cities import commuter_city
from tests.controllers.hindsight.test_lower_bound import least_cost_s, tiny
from tests.controllers.quick import play

STEPS, N, STEP_S, STEP_COST = 8, 4, 180, 1.5


def priced(seed):
    """Some rides lose money."""
    rng = np.random.default_rng([seed, 1])
    settings = {
        "objective": "profit",
        "fares": (rng.uniform(0, 3), rng.uniform(0, 1), 0),
        "driving_cost_per_hour": rng.choice([0, 30, 200]),
        "wait_cost_per_hour": rng.choice([0, 100]),
        "tasks_first": rng.random() < 0.4,
        "turnaround_s": rng.choice([0, 20]),
    }
    return tiny(seed, **settings | ({"patience_s": 0} if seed % 4 == 0 else {}))


@pytest.mark.parametrize("seed", range(60))
def test_no_sequence_of_actions_beats_the_bound(seed):
    """Neither the values found nor random ones give a bound under the brute-force optimum."""
    env = priced(seed)
    best = -least_cost_s(env.running(), 3) / 3_600
    assert profit_bound(env) >= best - 1e-9
    day, rng = (
        Hindsight.of(env).in_money(env.world.objective, env.settings.tick_s),
        np.random.default_rng(seed),
    )
    for scale in (0.1, 1, 10):
        values = feasible_values(day, rng.normal(0, scale, (2, day.ticks + 1)))
        assert -floor_ticks(day, values) >= best - 1e-9


def stepped(seed):
    """RL4AMOD's rules in a random town, and the steps of its empty drives."""
    rng = np.random.default_rng(seed)
    drive, shape = rng.integers(1, 3, (N, N)) * (1 - np.eye(N, dtype=int)), (STEPS, N, N)
    rate = rng.exponential(0.8, shape) * np.linspace(0.1, 2, N)[:, None]
    demand = SteppedDemand(
        0, STEP_S, rate, rng.uniform(1, 20, shape), rng.integers(1, 3, shape) * STEP_S
    )
    city = Scenario(regions=range(N), travel_time_s=drive * STEP_S, fleet_size=24, model=demand)
    rules = dict.fromkeys(("tick_s", "period_s", "turnaround_s"), STEP_S)
    rules |= {"objective": "profit", "patience_s": 0, "tasks_first": True}
    cost = STEP_COST * 3_600 / STEP_S
    env = AMoDEnv(city, start="00:00", hours=0.4, driving_cost_per_hour=cost, **rules)
    env.reset(seed=seed)
    return env, drive


@pytest.mark.parametrize("seed", range(5))
def test_under_stepped_rules_the_bound_is_the_linear_programs_optimum(seed):
    """There a vehicle that leaves in step t for k steps is next used in step t + k + 1."""
    env, drive = stepped(seed)
    asked = env.future_requests()
    steps = (asked.time_s // STEP_S).astype(int), (asked.duration_s // STEP_S).astype(int)
    rides = list(zip(asked.origin, asked.destination, *steps, asked.fare, strict=True))
    drives = [(i, j, t, drive[i, j], 0) for t, i, j in np.ndindex(STEPS - 1, N, N) if i != j]
    used, gain = np.zeros((STEPS, N, len(rides + drives))), []
    for column, (i, j, t, k, fare) in enumerate(rides + drives):
        used[t:, i, column] += 1
        used[t + k + 1 :, j, column] -= 1
        gain.append(fare - STEP_COST * k)
    limits = [(0, 1)] * len(rides) + [(0, None)] * len(drives)
    best = linprog(
        -np.array(gain), used.reshape(STEPS * N, -1), np.full(STEPS * N, 6), bounds=limits
    )
    assert profit_bound(env) == pytest.approx(-best.fun, rel=1e-5)


@pytest.mark.parametrize("settings", [{}, {"patience_s": 0}, {"patience_s": 240}])
def test_the_oracle_lies_between_no_rebalancing_and_the_bound(settings):
    """And the bound knows that a short fleet cannot serve everyone."""
    env = AMoDEnv(commuter_city(fleet_size=12), objective="profit", fares=(5, 1, 0), **settings)
    env.reset(seed=0)
    bound, margins = (
        profit_bound(env),
        Hindsight.of(env).in_money(env.world.objective, env.settings.tick_s).margin,
    )
    none, oracle = (
        play(env, controllers.make(name, env), seed=0)[1]["profit"] for name in ("none", "oracle")
    )
    assert none < oracle <= bound < margins.sum()


def test_the_oracle_comes_near_the_bound_in_brooklyn():
    """It cannot choose whom to serve, as the bound may."""
    env = AMoDEnv("rl4amod-brooklyn")
    env.reset(seed=100)
    bound = profit_bound(env)
    assert 0.98 * bound < play(env, controllers.make("oracle", env), seed=100)[1]["profit"] <= bound


def test_no_fares_and_an_episode_under_way_are_refused():
    """Each names its cause."""
    with pytest.raises(InputError, match="no fares"):
        profit_bound(tiny(1))
    env = priced(1)
    env.step(np.zeros((2, 2)))
    with pytest.raises(InputError, match="after reset"):
        profit_bound(env)
