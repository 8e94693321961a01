"""Whose setting holds: the user's, the city's or the default."""

import math
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from amod_gym import AMoDEnv, InputError, Requests, Scenario
from amod_gym.simulator.settings import FIELDS
from tests.cities import commuter_city

STATIONS = {"stations": {"region": [0], "plugs": 20, "power_kw": 50}}
# For each default that is a value of its own, a city that differs from it.
CITY_SETTINGS = {
    "empty_weight": {"empty_weight": 0.5},
    "hourly_travel_times": {"hourly_travel_times": True},
    "patience_s": {"patience_s": 60, "lost_cost_s": 9_000},
    "tick_s": {"tick_s": 30},
    "period_s": {"period_s": 600},
    "lookahead": {"lookahead": 6},
    "day_type": {"day_type": "weekend"},
    "objective": {"objective": "profit", "fares": [2, 1, 0]},
    "fares": {"fares": [2, 1, 0]},
    "tasks_first": {"tasks_first": True},
    "turnaround_s": {"turnaround_s": 60},
    "electric": {"electric": STATIONS, "charging": "off-peak"},
}


@pytest.mark.parametrize("name", CITY_SETTINGS)
def test_a_default_that_is_given_wins_over_the_citys_setting(name):
    """What the city sets for the sake of that setting goes with it."""
    city, default = replace(commuter_city(), settings=CITY_SETTINGS[name]), FIELDS[name].default
    assert getattr(AMoDEnv(city).settings, name) != default
    assert getattr(AMoDEnv(city, **{name: default}).settings, name) == default
    if name not in ("lookahead", "electric"):
        env = AMoDEnv(city)
        env.reset(seed=0, options={name: default})
        assert getattr(env.settings, name) == default


def test_rl4amods_step_and_patience_can_be_changed():
    """Its city sets a step of 240 s and a patience of 0."""
    env = gym.make("AMoD-RL4AMOD-v0", tick_s=60, period_s=300)
    before = env.reset(seed=0)[0]["clock"][0]
    after = env.step(np.zeros(env.action_space.shape))[0]["clock"][0]
    assert (after - before) * 3600 == pytest.approx(300)
    for never in (None, math.inf):
        env = gym.make("AMoD-RL4AMOD-v0", patience_s=never)
        env.reset(seed=0)
        steps = [env.step(np.zeros(env.action_space.shape)) for _ in range(20)]
        assert "lost" not in steps[-1][-1]["metrics"]
        assert steps[-1][-1]["metrics"]["mean_wait_s"] > 0


def test_settings_are_checked_together_with_the_citys():
    """A period of 100 s is no multiple of the usual tick, but is one of this city's."""
    city = replace(commuter_city(), settings={"tick_s": 20, "patience_s": 60})
    assert AMoDEnv(city, period_s=100, lost_cost_s=9_000).settings.ticks_per_period == 5


def test_a_citys_name_means_its_latest_version():
    """The first version's ids keep their city."""
    assert Scenario.load("nyc") is Scenario.load("nyc-v1") is AMoDEnv("nyc").scenario
    for name in ("AMoD-NYC-v0", "AMoD-NYC-Compact-v0"):
        assert gym.spec(name).kwargs["scenario"] == "nyc-v0"
    assert Scenario.load("nyc-v0") is not Scenario.load("nyc")


@pytest.mark.parametrize("simulator", [None, "regions", "vehicles"])
def test_batteries_in_whole_steps_are_refused_with_advice_that_works(simulator):
    """The message names all that stands in the way, and never the region simulator as a fix."""
    given = {"electric": STATIONS, "simulator": simulator}
    with pytest.raises(InputError, match="tasks_first=False and turnaround_s=0") as refusal:
        gym.make("AMoD-RL4AMOD-v0", **given)
    assert "simulator='regions'" not in str(refusal.value)
    if "simulator='vehicles'" in str(refusal.value):
        given["simulator"] = "vehicles"
    env = gym.make("AMoD-RL4AMOD-v0", **given, tasks_first=False, turnaround_s=0)
    assert "fleet_charge" in env.reset(seed=0)[0]


@pytest.mark.parametrize("price", ["driving_cost_per_hour", "wait_cost_per_hour"])
def test_prices_without_fares_are_refused(price):
    """At once where the demand is known to have none, and otherwise when it is drawn."""

    class Unpaid:
        def sample(self, window, rng):
            return Requests([5], 0, 1, 60)

    with pytest.raises(InputError, match=f"{price} needs fares"):
        AMoDEnv(commuter_city(), **{price: 5})
    with pytest.raises(InputError, match=f"{price} needs fares"):
        AMoDEnv(commuter_city(), demand=Unpaid(), **{price: 5}).reset(seed=0)
    AMoDEnv(commuter_city(), fares="2,1,0", **{price: 5}).reset(seed=0)
