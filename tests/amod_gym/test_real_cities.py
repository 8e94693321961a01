"""Hourly travel times and patience."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amod_gym import AMoDEnv, InputError, Scenario
from tests.amod_gym.plain_simulator import PlainSimulator
from tests.cities import DAY, commuter_city, line_times_s, recorded_city


@given(st.integers(0, 2**32), st.sampled_from([None, 0, 5, 6, 100, 700]))
def test_both_agree_with_the_plain_simulator(seed, patience_s):
    """Wait for wait and reward for reward, across an hour that begins within a period."""
    rng = np.random.default_rng(seed)
    trips = np.c_[rng.uniform(0, 1800, 60), rng.integers(0, 3, (60, 2)), rng.uniform(0, 500, 60)]
    by_hour_s, start_s = rng.uniform(0, 600, (24, 3, 3)), 7 * 3600 + 47 * 60 + 3
    city = recorded_city(
        trips + np.array([start_s, 0, 0, 0]), line_times_s(3), int(rng.integers(12))
    )
    options = {"hourly_travel_times": True, "patience_s": patience_s}
    city = replace(city, hourly_travel_time_s=by_hour_s)
    env = AMoDEnv(city, day=DAY, start="07:47:03", hours=0.5, **options)
    plain = PlainSimulator(
        [(t, int(i), int(j), d) for t, i, j, d in trips],
        None,
        env.placement.tolist(),
        1800,
        patience_s=patience_s,
        lost_cost_s=env.settings.lost_cost_s or 0,
        by_hour_s=by_hour_s,
        start_s=start_s,
    )
    env.reset(seed=0)
    total_s = 0
    while not plain.finished:
        action = rng.poisson(0.4, (3, 3))
        _, reward, _, _, info = env.step(action)
        assert -3600 * reward == pytest.approx(plain.step(action.tolist()))
        total_s -= 3600 * reward
    metrics = info["metrics"]
    assert env.waits_s().tolist() == plain.waits_s()
    assert metrics.get("lost", 0) == plain.lost == 60 - metrics["served"] - metrics["unserved"]
    assert metrics["cost_per_request_s"] == pytest.approx(total_s / 60)
    assert ("lost" in metrics) == (patience_s is not None)


@pytest.mark.parametrize("empty_weight", [0.05, 30])
def test_fetching_the_farthest_customer_beats_losing_them(empty_weight):
    """Even where driving is dear, and the vehicle comes at the last moment."""
    city = recorded_city([(0, 1, 1, 60)], line_times_s(2, 900), 1)
    env = AMoDEnv(city, day=DAY, hours=1, patience_s=900, empty_weight=empty_weight)
    found = []
    for tasks in (0, 1):
        env.reset(seed=0)
        found += [[env.step([[0, tasks], [0, 0]]) for _ in range(12)][-1][4]["metrics"]]
    assert [(run["lost"], run["mean_wait_s"]) for run in found] == [(1, 900), (0, 900)]
    assert found[0]["cost_per_request_s"] > found[1]["cost_per_request_s"]
    with pytest.raises(InputError, match="could pay"):
        AMoDEnv(city, day=DAY, patience_s=900, lost_cost_s=10)


def test_hourly_times_are_fitted_to_earlier_days_only():
    """Rides of 200 s at 03:00 and 600 s at 08:00 make an all-day 240 s into 120 s and 360 s."""
    earlier = [(h * 3600 - 86_400, 0, 1, s) for h, s in ((3, 200), (8, 600)) for _ in range(500)]
    city = recorded_city([*earlier, *[(3 * 3600, 0, 1, 9000)] * 500], line_times_s(2), 1)
    by_hour_s = AMoDEnv(city, day=DAY, hourly_travel_times=True).travel_time_by_hour_s
    assert by_hour_s[[3, 8, 12], 0, 1] == pytest.approx([120, 360, 240], rel=0.01)
    assert by_hour_s[[3, 8], 1, 0] == pytest.approx([120, 360], rel=0.05)


def test_given_times_are_saved_and_unused_by_default(tmp_path):
    """Storing them leaves the paper's setting as it is."""
    by_hour_s = np.arange(1, 25)[:, None, None] * line_times_s(4)
    replace(commuter_city(), hourly_travel_time_s=by_hour_s).save(tmp_path / "city.amod")
    city = Scenario.load(tmp_path / "city.amod")
    np.testing.assert_array_equal(city.hourly_travel_time_s, by_hour_s)
    np.testing.assert_array_equal(AMoDEnv(city).travel_time_by_hour_s, [line_times_s(4)])
