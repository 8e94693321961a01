from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from amod_gym import (
    AMoDEnv,
    DailyProfile,
    Drift,
    DriftingDemand,
    InputError,
    PoissonDemand,
    Requests,
    Window,
)
from tests.cities import commuter_city

THURSDAY = datetime(2024, 3, 7)
FLAT = DailyProfile.from_rates(np.full((2, 2), 100), np.full((2, 2), 60))


def draws(demand, window, count):
    rng = np.random.default_rng(0)
    return [demand.sample(window, rng) for _ in range(count)]


def test_poisson_follows_its_rates():
    """Counts by pair and time of day have the rate as both mean and variance."""
    rates = np.array([[[10, 40], [0, 20]], [[30, 0], [5, 5]]])
    demand = PoissonDemand(DailyProfile.from_rates(rates, [[1, 2], [3, 4]]), scale=2)
    counts = np.zeros((1000, 2, 2, 2))
    for index, r in enumerate(draws(demand, Window(THURSDAY.replace(hour=12), 3600, 3600), 1000)):
        np.add.at(counts[index], ((r.time_s >= 0) * 1, r.origin, r.destination), 1)
        assert np.array_equal(r.duration_s, 1 + 2 * r.origin + r.destination)
    assert counts.mean(axis=0) == pytest.approx(2 * rates, rel=0.03)
    assert counts.var(axis=0) == pytest.approx(2 * rates, rel=0.15)


def test_weekend_starts_at_midnight():
    """An episode from Friday into Saturday changes profile on the way."""
    weekends_only = replace(FLAT, departures=FLAT.departures * [[[0]], [[1]]])
    (drawn,) = draws(PoissonDemand(weekends_only), Window(datetime(2024, 3, 8, 23), 7200), 1)
    assert drawn.time_s.min() >= 3600
    assert len(drawn) == pytest.approx(400, abs=60)


@pytest.mark.parametrize(("part", "shared"), [("day_sd", 1), ("hour_sd", 1), ("region_sd", 0)])
def test_drift_keeps_the_mean_and_adds_log_normal_variance(part, shared):
    """Each part adds the variance that theory gives; only the citywide ones tie regions."""
    drift = replace(Drift(day_sd=0, hour_sd=0, region_sd=0), **{part: 0.3})
    drawn = draws(DriftingDemand(FLAT, drift, scale=6), Window(THURSDAY, 300), 1500)
    counts = np.array([np.bincount(r.origin, minlength=2) for r in drawn])
    excess = 100**2 * np.expm1(0.3**2)
    assert counts.mean() == pytest.approx(100, rel=0.03)
    assert np.cov(counts.T) == pytest.approx(
        np.array([[100 + excess, shared * excess], [shared * excess, 100 + excess]]), abs=150
    )


def test_no_demand_at_all():
    """Rates of 0 give an empty episode."""
    assert len(draws(DriftingDemand(FLAT, scale=0), Window(THURSDAY, 3600), 1)[0]) == 0


class Fixed:
    def __init__(self, requests):
        self.requests = requests

    def sample(self, window, rng):
        return self.requests


def test_users_process_supplies_the_episode():
    """Any object with ``sample`` will do, and its requests need not be in order."""
    env = AMoDEnv(commuter_city(), demand=Fixed(Requests([60, 0], 0, 1, 30)), fleet_size=0)
    env.reset()
    env.step(np.zeros((4, 4)))
    assert env.waits_s().tolist() == [300, 240]


@pytest.mark.parametrize(
    ("requests", "cause"),
    [
        ([], "must return Requests"),
        (Requests(0, 0, 4, 60), "region index 4"),
        (Requests(7200, 0, 1, 60), "1 requests outside the window"),
    ],
)
def test_users_process_is_checked(requests, cause):
    """What could not be simulated is refused, rather than dropped."""
    with pytest.raises(InputError, match=cause):
        AMoDEnv(commuter_city(), demand=Fixed(requests)).reset()


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ((np.nan, 0, 0, 1), "finite"),
        ((0, -1, 0, 1), "origin"),
        ((0, 0, 0.5, 1), "destination"),
        ((0, 0, 0, -1), "duration_s"),
        (([0, 1, 2], [0, 1], 0, 1), "equal length"),
    ],
)
def test_bad_requests(columns, cause):
    """The column at fault is named."""
    with pytest.raises(InputError, match=cause):
        Requests(*columns)
