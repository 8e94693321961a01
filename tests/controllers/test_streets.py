"""Controllers on the simulator that follows vehicles."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import controllers
from amod_gym import AMoDEnv
from amod_gym.routing.streets import SLOTS
from controllers.hindsight.episode import Hindsight
from controllers.learning import Recipe
from controllers.mpc_streets.network import Pickups
from tests.cities import commuter_city, quartered_city
from tests.controllers.quick import play, quick

TOWN = quartered_city()
AS_REGIONS = {"simulator": "vehicles", "reach_s": 0, "divert": False}


@pytest.mark.parametrize("name", controllers.names())
def test_every_controller_runs_on_streets(name):
    """It repeats itself, no solver fails, and only the street controllers' diagonal moves."""
    env = AMoDEnv(TOWN, hours=1)
    controller = quick(name, env)
    actions, metrics = play(env, controller)
    assert (actions, metrics) == play(env, controller)
    assert not controller.diagnostics().get("fallbacks")
    assert (metrics["tasks_executed"] > 0) == (name != "none")
    if "agent" not in name:
        assert np.trace(np.sum(actions, axis=0)).any() == (name in ("mpc-streets", "mpc-electric"))


def test_the_street_planner_shortens_pickups():
    """Most customers come from each region's outer corner, and leave their vehicles anywhere."""
    trip_ends = np.ones((2, SLOTS, 64))
    trip_ends[0, :, [0, 7, 56, 63]] = 40
    env = AMoDEnv(replace(TOWN, streets=replace(TOWN.streets, trip_ends=trip_ends)))
    streets_s, mpc_pooled_s = (
        sum(play(env, quick(name, env), seed)[1]["cost_per_request_s"] for seed in range(3))
        for name in ("mpc-streets", "mpc-pooled")
    )
    assert streets_s < 0.8 * mpc_pooled_s


def test_the_drive_across_a_region_is_that_between_its_corners():
    """Between random corners of a block of 4 by 4, a drive has 2.5 links on average."""
    assert Pickups.of(AMoDEnv(TOWN)).across_s == pytest.approx(2.5 * 40, rel=0.15)


def test_without_streets_the_street_planner_costs_what_mpc_pooled_does():
    """Its further terms vanish where pickups are instant; its costs are only rounded finer."""
    env = AMoDEnv(commuter_city())
    streets_s, mpc_pooled_s = (
        sum(play(env, quick(name, env), seed)[1]["cost_per_request_s"] for seed in range(3))
        for name in ("mpc-streets", "mpc-pooled")
    )
    assert streets_s == pytest.approx(mpc_pooled_s, rel=0.1)


def test_the_oracle_counts_vehicles_as_the_region_simulator_does():
    """Where the two simulators agree, so do its actions. The bound is for regions alone."""
    on_regions, followed = (AMoDEnv(commuter_city(fleet_size=14), **s) for s in ({}, AS_REGIONS))
    actions = [play(env, quick("oracle", env))[0] for env in (on_regions, followed)]
    assert actions[0] == actions[1]
    assert np.sum(actions[0]) > 0
    with pytest.raises(ValueError, match="region simulator"):
        Hindsight.of(followed)


@pytest.mark.parametrize("simulator", ["vehicles", "regions"])
def test_sending_fewer_than_none_moves_vehicles_within_a_region(simulator):
    """With no safety stock, the only drives are those, and only on streets."""
    env = gym.make("AMoD-Regional-v0", scenario=TOWN, simulator=simulator, hours=1)
    begun = []
    for send in (0, -0.8):
        env.reset(seed=0)
        for _ in range(12):
            info = env.step(np.tile([send, 0, -1], 4))[-1]
        begun.append(info["metrics"]["tasks_executed"])
    assert begun[0] == 0
    assert (begun[1] > 0) == (simulator == "vehicles")


def test_evolution_on_streets_is_brief():
    """It takes fewer steps by default, in ten rounds; a number that is given holds."""
    brief = Recipe(algorithm="es", imitate=None, on_streets=True)
    assert brief.steps < Recipe(algorithm="es").steps / 10
    assert len(brief.rounds()) == 10
    assert Recipe(algorithm="es", steps=7, on_streets=True).steps == 7
