from datetime import datetime

import numpy as np
import pytest

from amod_gym import AMoDEnv, InputError, LevelShift, Requests, Surge, Window
from tests.cities import commuter_city


class Steady:
    """One request a second from each of regions 0 and 1."""

    def sample(self, window, rng):
        time_s = np.repeat(np.arange(-window.lead_in_s, window.duration_s), 2)
        origin = np.arange(len(time_s)) % 2
        return Requests(time_s, origin, 1 - origin, 60 + origin)


def hourly(demand, start="08:00", hours=4):
    """(2, 1 + hours) requests a second by origin, in the hour before and each of the episode."""
    window = Window(datetime.fromisoformat(f"2024-03-07 {start}"), hours * 3600, 3600)
    drawn = demand.sample(window, np.random.default_rng(0))
    assert len(drawn.between(-3600, window.duration_s)) == len(drawn)
    np.testing.assert_array_equal(drawn.duration_s, 60 + drawn.origin)
    cell = drawn.origin * (1 + hours) + (drawn.time_s // 3600 + 1).astype(int)
    return np.bincount(cell, minlength=2 + 2 * hours).reshape(2, -1) / 3600


@pytest.mark.parametrize("factor", [0, 0.4, 1, 2.5])
def test_a_surge_multiplies_only_its_regions_and_hours(factor):
    """Inside, the rate is ``factor`` times as high; outside, not one request changes."""
    rates = hourly(Surge(Steady(), factor, regions=[1], start="09:00", hours=2))
    assert rates[1, 2:4] == pytest.approx([factor] * 2, rel=0.06)
    rates[1, 2:4] = 1
    assert (rates == 1).all()


@pytest.mark.parametrize(
    ("start", "options", "expected"),
    [
        ("08:00", {}, [0, 0, 0, 0, 0]),
        ("08:00", {"hours": 1}, [0, 0, 1, 1, 1]),
        ("08:00", {"start": "10:00"}, [1, 1, 1, 0, 0]),
        ("08:00", {"start": "07:00"}, [0, 0, 0, 0, 0]),
        ("08:00", {"start": "07:00", "hours": 2}, [0, 0, 1, 1, 1]),
        ("08:00", {"start": "15:00"}, [1, 1, 1, 1, 1]),
        ("23:00", {"start": "01:00", "hours": 1}, [1, 1, 1, 0, 1]),
        ("00:00", {"start": "23:00", "hours": 2}, [0, 0, 1, 1, 1]),
    ],
)
def test_a_shift_holds_at_the_times_given(start, options, expected):
    """Also when it is under way at the start, or lies across midnight."""
    assert hourly(LevelShift(Steady(), 0, **options), start)[0].tolist() == expected


def test_disturbances_compose():
    """Factors multiply."""
    rates = hourly(Surge(LevelShift(Steady(), 0.5), 4, regions=[0]))
    assert rates.mean(axis=1) == pytest.approx([2, 0.5], rel=0.04)


def test_forecasters_never_see_a_disturbance():
    """The history is the scenario's own."""
    city = commuter_city()
    env = AMoDEnv(city, demand=LevelShift(city.demand, 3))
    np.testing.assert_array_equal(env.history().departures, commuter_city().history().departures)


def test_a_surge_outside_the_city_is_refused():
    """Even beneath another disturbance."""
    city = commuter_city()
    with pytest.raises(InputError, match="index 4"):
        AMoDEnv(city, demand=LevelShift(Surge(city.demand, 2, regions=[4]), 2))
