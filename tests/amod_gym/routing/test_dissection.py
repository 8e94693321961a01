import copy
import pickle
import sys

import numpy as np
import pytest

from amod_gym import AMoDEnv, Scenario
from amod_gym.routing.router import Router
from tests.amod_gym.routing.networks import random_network
from tests.amod_gym.simulator.vehicles.towns import street_town


@pytest.mark.parametrize("corners", [2, 9, 40, 300])
def test_routes_are_the_same_without_metis(corners, monkeypatch):
    """Between all pairs, in time and in length."""
    network = random_network(np.random.default_rng(corners), corners, 1)
    pairs = np.arange(corners)[:, None], np.arange(corners), 0
    expected = Router(network).routes(*pairs)
    monkeypatch.setitem(sys.modules, "pymetis", None)
    np.testing.assert_equal(Router(network).routes(*pairs), expected)


def test_episodes_are_the_same_without_metis(monkeypatch):
    """Leg for leg, so that an id means one thing on every platform."""

    def legs(city):
        env, rng = AMoDEnv(city, reach_s=60), np.random.default_rng(0)
        env.reset(seed=0)
        while not env.step(rng.poisson(0.5, env.action_space.shape))[3]:
            pass
        return env.legs(), env.running().first_vertices

    city = street_town()
    expected, numbering = legs(city)
    monkeypatch.setitem(sys.modules, "pymetis", None)
    found, other_numbering = legs(pickle.loads(pickle.dumps(city)))
    assert not np.array_equal(numbering, other_numbering)
    assert found.equals(expected)


def test_manhattans_tables_stay_small_without_metis(monkeypatch):
    """A poor order, such as the file's own, would make them many times as large."""
    monkeypatch.setitem(sys.modules, "pymetis", None)
    network = copy.copy(Scenario.load("manhattan").streets.network)
    assert Router(network).label_bytes < 8e6
