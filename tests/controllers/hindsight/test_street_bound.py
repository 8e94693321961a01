"""The lower bound on streets, against real episodes and a case worked on paper."""

import copy

import pytest
from hypothesis import given, settings

import controllers
from amod_gym import AMoDEnv, InputError
from tests.amod_gym.simulator.vehicles.test_matching import on_a_line
from tests.amod_gym.simulator.vehicles.test_rules import CORNERS, SEEDS
from tests.amod_gym.simulator.vehicles.towns import random_case
from tests.cities import quartered_city


@settings(max_examples=150)
@given(SEEDS, CORNERS)
def test_no_dispatcher_or_actions_beat_it(seed, corners):
    """On random networks, with routed rides, diversions, patience and changing hours."""
    case = random_case(seed, corners)
    for dispatcher in ("nearest", "matching"):
        env = case.env(dispatcher=dispatcher)
        bound_s = controllers.lower_bound_s(env)
        for own, actions in ((copy.deepcopy(env), 0 * case.actions), (env, case.actions)):
            info = [own.step(action)[-1] for action in actions][-1]
            assert 0 <= bound_s <= info["metrics"]["cost_per_request_s"] + 1e-6


def test_it_is_the_drive_that_no_plan_can_avoid():
    """The one vehicle must drive 300 s to a customer, and then 200 s back for the next."""
    env = on_a_line([(900, 3, 3, 300), (2400, 1, 0, 300)], [1, 0, 0, 0])
    assert controllers.lower_bound_s(env) == pytest.approx(0.05 * (300 + 200) / 2, rel=0.01)


def test_it_counts_the_waits_for_a_fleet_that_is_too_small():
    """One of two customers waits 1,500 s for the only vehicle. The bound sees a part of that."""
    env = on_a_line([(0, 0, 0, 1500)] * 2, [1, 0])
    assert 100 < controllers.lower_bound_s(env) <= 1500 / 2


def test_it_is_refused_where_it_is_not_proven():
    """For batteries, whose energy may have a negative price, and for profit."""
    stations = {"region": [0], "plugs": [3], "power_kw": 50}
    env = AMoDEnv(quartered_city(), electric={"stations": stations})
    env.reset(seed=0)
    with pytest.raises(InputError, match="batteries"):
        controllers.lower_bound_s(env)
    env = AMoDEnv(quartered_city(), objective="profit", fares=[2, 1, 1])
    env.reset(seed=0)
    with pytest.raises(InputError, match="region simulator"):
        controllers.profit_bound(env)
