from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import pytest

from amod_gym import (
    AMoDEnv,
    DailyProfile,
    DataWarning,
    Drift,
    DriftingDemand,
    Playback,
    PoissonDemand,
    Scenario,
    Window,
    clock,
)
from amod_gym.fitting.drift import fit_drift
from tests.cities import DAY, line_times_s, recorded_city


def calibrate(demand, days):
    start, n = datetime(2024, 1, 1), demand.profile.region_count
    drawn = demand.sample(Window(start, days * 86_400), np.random.default_rng(0))
    log = Playback(drawn.between(0, np.inf, zero_s=-clock.to_seconds(start)))
    return Scenario(regions=range(n), travel_time_s=line_times_s(n), recorded=log).demand


def test_recovers_a_known_profile():
    """Rates, destinations and durations come back, weekdays apart from weekends, with no drift."""
    wave = np.sin(np.arange(24) / 24 * 2 * np.pi)[:, None]
    shares = np.array([[0.1, 0.6, 0.3], [0.5, 0.2, 0.3], [0.8, 0.1, 0.1]])
    true = DailyProfile(
        np.stack([(2 + wave) * [200, 100, 150], (2 - wave) * [100, 100, 200]]),
        np.stack([shares, shares[::-1]])[:, None],
        line_times_s(3) + 120,
        np.array([[0.8, 1.2], [1.0, 1.0]]),
        np.array([0.5, 1.5]),
    )
    fitted = calibrate(PoissonDemand(true), 28)
    profile = fitted.profile
    assert profile.departures.reshape(2, 24, 12, 3).sum(2) == pytest.approx(true.departures, 0.15)
    assert profile.departures.sum(1) == pytest.approx(true.departures.sum(1), rel=0.02)
    assert profile.destination_share.mean(1) == pytest.approx(true.destination_share[:, 0], 0.08)
    factor = profile.duration_factor.reshape(2, 2, -1).mean(2)
    assert np.multiply.outer(factor, profile.duration_s) == pytest.approx(
        np.multiply.outer(true.duration_factor, true.duration_s), rel=0.06
    )
    assert np.percentile(profile.duration_spread, [25, 75]) == pytest.approx([0.5, 1.5], 0.03)
    assert max(fitted.drift.day_sd, fitted.drift.hour_sd, *fitted.drift.region_sd) < 0.03


def test_recovers_a_known_drift():
    """The three deviations and both memories come back, within the bias of a moment fit."""
    flat = DailyProfile.from_rates(np.full((20, 20), 3), np.full((20, 20), 60))
    true = Drift(day_sd=0.15, hour_sd=0.1, hour_memory_s=3600, region_sd=0.25, region_memory_s=7200)
    drift = calibrate(DriftingDemand(flat, true), 56).drift
    assert drift.day_sd == pytest.approx(0.15, rel=0.25)
    assert drift.hour_sd == pytest.approx(0.1, rel=0.2)
    assert np.mean(drift.region_sd) == pytest.approx(0.25, rel=0.1)
    assert drift.hour_memory_s == pytest.approx(3600, rel=0.35)
    assert drift.region_memory_s == pytest.approx(7200, rel=0.25)


@pytest.mark.parametrize("count", [1, 7, 300, 700, 1300])
def test_few_trips_keep_their_mean_duration(count):
    """The spread of durations is unbiased however the trips divide into its steps."""
    durations_s = np.random.default_rng(0).exponential(600, count)
    trips = [(0, 0, 0, duration_s) for duration_s in durations_s]
    profile = recorded_city(trips, [[0]], 1).demand.profile
    mean_s = profile.duration_s[0, 0] * profile.duration_factor[0, 0]
    assert mean_s * profile.duration_spread.mean() == pytest.approx(durations_s.mean(), rel=0.005)


def test_part_recorded_day_is_set_aside():
    """A day whose record stops early does not lower the fitted rates."""
    days = [-3, -2, -1, 0]
    trips = [(day * 86_400 + t, 0, 0, 60) for day in days for t in range(0, 86_400, 60)]
    city = recorded_city([*trips, (86_400, 0, 0, 60)], [[0]], 1)
    assert city.demand.profile.departures[0].sum() == pytest.approx(1440)


def test_nothing_is_fitted_on_the_played_day_or_later():
    """Changing those days changes neither history, profile, drift nor travel times."""
    past = [(t, t % 3, t // 7 % 3, 100 + t % 50) for t in range(-2 * 86_400, 0, 101)]
    known = []
    for later in ([(0, 0, 1, 60)], [(t, 2, 0, 5000) for t in range(0, 2 * 86_400, 50)]):
        city = replace(recorded_city(past + later, line_times_s(3), 3), travel_times_fitted=True)
        assert city.demand is not None  # A fit to all days must not leak through a cache.
        env = AMoDEnv(city, day=DAY)
        history, demand = env.history(), city.before(DAY).demand
        assert history.days == (date(2024, 3, 5), date(2024, 3, 6))
        assert history.departures.sum() == len(past)
        known.append([env.travel_time_s, vars(history.profile), vars(demand.profile)])
        known[-1].append(vars(demand.drift))
    np.testing.assert_equal(*known)


def test_first_day_has_no_history():
    """It can be played, with a warning if travel times had to come from it."""
    city = replace(recorded_city([(0, 0, 1, 60)], line_times_s(2), 1), travel_times_fitted=True)
    with pytest.warns(DataWarning, match="travel times"):
        history = AMoDEnv(city, day=DAY).history()
    assert history.days == ()
    assert history.profile.departures.sum() == 0


def test_generated_days_vary_as_much_as_their_source():
    """Weekdays and weekends each do, though the weekends here are far less regular."""
    profile = DailyProfile.from_rates(np.full((3, 3), 150.0), np.full((3, 3), 300.0))
    true = Drift(day_sd=0.03, hour_sd=0.06, region_sd=0.15, weekend_factor=1.8)
    days = [date(2024, 1, 1) + timedelta(days=k) for k in range(350)]
    weekend = np.array([day.weekday() >= 5 for day in days])

    def counts(drift, seed):
        rng, time_s = np.random.default_rng(seed), 300.0 * np.arange(350 * 288)
        level = DriftingDemand(profile, drift)._level(time_s + 4 * 86_400, rng)
        return rng.poisson(37.5 * level).reshape(350, 288, 3)

    def spreads(counts):
        city = counts.sum(axis=2)
        return [
            part[kind].std(axis=0).mean()
            for part in (city, city.sum(1))
            for kind in (weekend, ~weekend)
        ]

    source = counts(true, 0)
    assert spreads(counts(fit_drift(days, source), 1)) == pytest.approx(spreads(source), rel=0.15)
    assert spreads(counts(fit_drift(days, source, jointly=False), 1))[3] > 1.3 * spreads(source)[3]
