"""The lower bound, against every sequence of actions and cases worked on paper."""

import copy
import itertools

import numpy as np
import pytest

import controllers
from amod_gym import AMoDEnv, InputError
from controllers.hindsight.certificate import feasible_values, floor_ticks
from controllers.hindsight.episode import Hindsight
from controllers.hindsight.lower_bound import lower_bound_s
from tests.cities import DAY, commuter_city, line_times_s, recorded_city
from tests.controllers.quick import play, quick


def started(trips, times_s, placement, **settings):
    env = AMoDEnv(
        recorded_city(trips, times_s, sum(placement)), day=DAY, placement=placement, **settings
    )
    env.reset(seed=0)
    return env


def tiny(seed, **settings):
    """Two regions, up to two vehicles and three periods, across the turn of an hour."""
    rng = np.random.default_rng(seed)
    trips = [
        (3_540 + rng.integers(180), *rng.integers(2, size=2), rng.integers(90))
        for _ in range(rng.integers(1, 7))
    ]
    times_s = rng.integers(1, 70, (2, 2)) * (1 - np.eye(2))
    city = recorded_city(trips, times_s, 2)
    if hourly := seed % 3 == 0:
        by_hour_s = times_s * rng.uniform(0.3, 1.5, (24, 2, 2))
        city = type(city)(
            regions=range(2),
            travel_time_s=times_s,
            fleet_size=2,
            recorded=city.recorded,
            hourly_travel_time_s=by_hour_s,
        )
    patience = {"patience_s": int(rng.integers(1, 70)), "lost_cost_s": 700} if seed % 2 else {}
    env = AMoDEnv(
        city,
        day=DAY,
        start="00:59",
        hours=0.05,
        period_s=60,
        tick_s=int(rng.choice([5, 20, 60])),
        empty_weight=float(rng.choice([0, 0.05, 1])),
        placement=[[1, 0], [1, 1], [0, 2]][rng.integers(3)],
        hourly_travel_times=hourly,
        **patience | settings,
    )
    env.reset(seed=0)
    return env


def least_cost_s(simulator, periods):
    """Over all actions. A drive may last one tick, but two vehicles rarely gain from more tasks."""
    if not periods:
        return 0
    costs = []
    for there, back in itertools.product(range(3), repeat=2):
        twin = copy.deepcopy(simulator)
        cost_s = twin.step(np.array([[0, there], [back, 0]])).sum()
        costs.append(cost_s + least_cost_s(twin, periods - 1))
    return min(costs)


@pytest.mark.parametrize("settings", [{}, {"tasks_first": True, "turnaround_s": 20}])
@pytest.mark.parametrize("seed", range(30))
def test_no_sequence_of_actions_beats_the_bound(seed, settings):
    """Neither the values found nor random ones give a floor above the brute-force optimum."""
    env = tiny(seed, **settings)
    day, best_s = Hindsight.of(env), least_cost_s(env.running(), 3)
    assert 0 <= lower_bound_s(env) * len(day.customers.line) <= best_s + 1e-6
    rng = np.random.default_rng(seed)
    for scale in (1, 10, 100):
        values = feasible_values(day, rng.normal(0, scale, (2, day.ticks + 1)))
        assert floor_ticks(day, values) * env.settings.tick_s <= best_s + 1e-6


@pytest.mark.parametrize("seed", range(30))
def test_customers_pay_the_least_over_all_orderly_pickups(seed):
    """The dynamic program's early stops lose nothing against a full table."""
    day = Hindsight.of(tiny(seed))
    end, patience = day.ticks, day.rules.patience_ticks
    falling = np.random.default_rng(seed).exponential(2, (2, end + 1)).cumsum(axis=1)[:, ::-1]
    values, ticks = feasible_values(day, falling), np.arange(end + 1)
    least = np.zeros((2, end + 1))
    own = day.customers
    columns = (own.request_tick, own.origin, own.destination, own.ride_ticks)
    for asked, origin, to, ride in zip(*columns, strict=True):
        pays = ticks - asked + values[origin] - values[to, np.minimum(ticks + ride, end)]
        pays[:asked] = np.inf
        if 0 <= patience < end - asked:
            pays[asked + patience] = min(pays[asked + patience], patience + day.lost_cost)
            pays[asked + patience + 1 :] = np.inf
        least[origin] = np.minimum.accumulate(least[origin] + pays)
    expected = least[:, -1].sum() - day.state.idle @ values[:, 0]
    assert floor_ticks(day, values) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("trips", "placement", "settings", "cost_s"),
    [
        ([(900, 1, 0, 60)], [1, 0], {}, 12),
        ([(0, 1, 0, 60)], [1, 0], {}, 252),
        ([(0, 1, 0, 60)], [1, 0], {"empty_weight": 0}, 240),
        ([(1_560, 1, 0, 60)], [0, 0], {}, 240),
        ([(600, 1, 0, 60)], [0, 0], {"patience_s": 60, "lost_cost_s": 900}, 960),
        ([(7_200, 1, 0, 60)], [1, 0], {}, 0),
    ],
)
def test_the_bound_meets_the_optimum_on_paper(trips, placement, settings, cost_s):
    """One drive in time or late, no vehicle, a customer who leaves, and no request."""
    env = started(trips, line_times_s(2), placement, hours=0.5, **settings)
    assert 0.95 * cost_s <= lower_bound_s(env) <= cost_s + 1e-9


@pytest.mark.parametrize("settings", [{}, {"patience_s": 240}, {"hourly_travel_times": True}])
@pytest.mark.parametrize("fleet_size", [12, 40])
def test_the_bound_lies_under_every_controller(fleet_size, settings):
    """It is positive, repeats, and is below the cost of each."""
    env = AMoDEnv(commuter_city(fleet_size=fleet_size), **settings)
    env.reset(seed=0)
    bound_s = lower_bound_s(env)
    assert bound_s == lower_bound_s(env) > 0
    for name in set(controllers.names()) - {"agent", "mpc-milp"}:
        assert bound_s <= play(env, quick(name, env), seed=0)[1]["cost_per_request_s"]


def test_an_episode_under_way_is_refused():
    """The bound speaks of a whole episode."""
    env = started([(900, 1, 0, 60)], line_times_s(2), [1, 0], hours=0.5)
    env.step(np.zeros((2, 2)))
    with pytest.raises(InputError, match="after reset"):
        lower_bound_s(env)
