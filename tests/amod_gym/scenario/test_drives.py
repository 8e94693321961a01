import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amod_gym import Requests
from amod_gym.fitting.drives import robust_trip_times_s
from amod_gym.fitting.travel_times import mean_trip_times_s


def thin_city(n=40, rides=1_500):
    """About one noisy ride a pair, and one in thirty with its meter left running."""
    rng = np.random.default_rng(0)
    km = rng.uniform(0, 8, (n, 2))
    true_s = 120 + 150 * np.linalg.norm(km[:, None] - km, axis=2)
    origin, destination = rng.integers(n, size=(2, rides))
    ratio = rng.lognormal(-0.03, 0.25, rides) * np.where(rng.random(rides) < 1 / 30, 15, 1)
    trips = Requests(np.zeros(rides), origin, destination, true_s[origin, destination] * ratio)
    return trips, km, true_s


@pytest.mark.parametrize(("known", "typical", "worst"), [(True, 0.06, 0.3), (False, 0.12, 1.0)])
def test_thin_noisy_rides_give_the_true_times(known, typical, worst):
    """With positions or without, and far closer than the pairs' own means."""
    trips, km, true_s = thin_city()
    between = ~np.eye(len(km), dtype=bool)
    robust, plain = (
        np.abs(np.log(estimate(trips, len(km), km if known else None)[between] / true_s[between]))
        for estimate in (robust_trip_times_s, mean_trip_times_s)
    )
    assert robust.mean() < typical < plain.mean() / 2
    assert robust.max() < worst


def test_well_known_pairs_keep_their_mean():
    """On paper: the ride of five hours is left out, and 0 to 2 is quicker by way of 1."""
    rides = [(0, 1, 400), (0, 1, 500), (0, 1, 18_000), (1, 2, 300), (0, 2, 2_000), (2, 0, 600)]
    times_s = robust_trip_times_s(Requests(np.zeros(6), *np.transpose(rides)), 3)
    assert times_s == pytest.approx(np.array([[0, 450, 750], [900, 0, 300], [600, 1050, 0]]))


@given(
    st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(0, 21_600)), max_size=60),
    st.none() | st.lists(st.integers(0, 3), min_size=12, max_size=12),
)
def test_no_drive_is_longer_than_a_detour(rides, places):
    """Whatever the rides, and even where regions share a position."""
    trips = Requests(np.zeros(len(rides)), *np.reshape(rides, (-1, 3)).T)
    times_s = robust_trip_times_s(trips, 6, places and np.reshape(places, (6, 2)).astype(float))
    assert np.isfinite(times_s).all()
    for i, j, via in itertools.product(range(6), repeat=3):
        assert times_s[i, j] <= times_s[i, via] + times_s[via, j] + 1e-6
