from datetime import date, datetime, timedelta

import numpy as np
import pytest

from amod_gym import DailyProfile, DataWarning, History, InputError, clock
from amod_gym.fitting.calibration import fit_departures
from controllers import CalibratedForecaster, ForecastQuery
from controllers.forecast.adapter import checked_forecast
from controllers.forecast.covariates import Covariates, read_covariates
from controllers.forecast.spread import Spread
from controllers.forecast.surges import Surges

FIRST = date(2024, 3, 4)
RATE = np.array([80.0, 40, 20, 5])


def history_of(counts, period_s=300):
    days, n = tuple(FIRST + timedelta(days=k) for k in range(len(counts))), counts.shape[2]
    shares, durations = np.full((2, 1, n, n), 1 / n), np.ones((n, n))
    profile = DailyProfile(fit_departures(days, counts), shares, durations, np.ones((2, 1)), [1])
    return History(days, period_s, counts, profile)


def drifting_counts(days, rng):
    """Poisson around a log level with a citywide and an own AR(1) part."""
    level = rng.normal(0, 0.04, (days * 288, 5))
    for row in range(1, len(level)):
        level[row] += 0.96 * level[row - 1]
    return rng.poisson(RATE * np.exp(level[:, :4] + level[:, 4:]))


def query_at(counts, row, periods=6, samples=0):
    now = datetime(FIRST.year, FIRST.month, FIRST.day) + timedelta(seconds=300 * row)
    return ForecastQuery(now, counts[row - 48 : row], counts[row - 48 : row], periods, samples)


@pytest.fixture(scope="module")
def drifting():
    counts = drifting_counts(28, np.random.default_rng(0))
    return counts, CalibratedForecaster(history_of(counts[: 14 * 288].reshape(14, 288, 4)))


def test_intervals_cover_new_days(drifting):
    """90% intervals hold for one period, a half hour's sum, and that sum over the city."""
    (counts, forecaster), rng, covered = drifting, np.random.default_rng(1), []
    for row in range(14 * 288, len(counts) - 6, 6):
        draws = rng.poisson(forecaster.forecast(query_at(counts, row, 6, 200), rng).rate_samples)
        both = np.concatenate([counts[None, row : row + 6], draws])
        targets = np.c_[both[:, 5, 0], both[:, :, 0].sum(axis=1), both.sum(axis=(1, 2))]
        low, high = np.quantile(targets[1:], [0.05, 0.95], axis=0)
        covered.append((low <= targets[0]) & (targets[0] <= high))
    assert np.mean(covered, axis=0) == pytest.approx([0.9] * 3, abs=0.05)


def test_samples_average_to_the_mean_and_follow_the_seed(drifting):
    """This holds past the fitted leads too."""
    counts, forecaster = drifting
    query = query_at(counts, 5000, 60, 4000)
    first, again = (forecaster.forecast(query, np.random.default_rng(3)) for _ in range(2))
    assert first.rate_samples.mean(axis=0) == pytest.approx(first.departures, rel=0.03)
    assert np.array_equal(first.rate_samples, again.rate_samples)


def test_a_busy_spell_raises_the_forecast_and_fades(drifting):
    """The level drifts with a memory of 25 periods, and the forecast forgets at about that pace."""
    steady = np.tile(RATE, (5000, 1))
    usual, busy = (
        drifting[1].forecast(query_at((steady * k).astype(int), 4500, 200), None).departures
        for k in (1, 1.4)
    )
    kept = np.log(busy.sum(axis=1) / usual.sum(axis=1)) / np.log(1.4)
    assert kept[[0, 24, 199]] == pytest.approx(0.96 ** np.array([1, 25, 200]), abs=0.2)


def surging(forecaster, factors, samples=0):
    """The forecast after the third region's last periods ran at these factors of its rate."""
    counts = np.tile(RATE, (4500, 1))
    counts[len(counts) - len(factors) :, 2] *= factors
    query = query_at(counts.astype(int), 4500, 6, samples)
    return forecaster.forecast(query, np.random.default_rng(0))


def test_a_surge_is_followed_within_one_period(drifting):
    """One count of four times the rate lifts that region alone, and widens its samples."""
    calm, surge = (surging(drifting[1], [factor], 4000) for factor in (1, 4))
    assert surge.departures[0, 2] == pytest.approx(4 * RATE[2], rel=0.15)
    assert np.delete(surge.departures / calm.departures, 2, axis=1) == pytest.approx(1, abs=0.02)
    assert surge.rate_samples[:, 0, 2].std() > 4 * calm.rate_samples[:, 0, 2].std()
    assert surge.rate_samples.mean(axis=0) == pytest.approx(surge.departures, rel=0.03)


def test_a_surge_is_let_go_within_one_period(drifting):
    """After an hour at three times the rate, one ordinary count restores the ordinary forecast."""
    during, after = (surging(drifting[1], [3] * 12 + [last]).departures for last in (3, 1))
    assert during[0, 2] == pytest.approx(3 * RATE[2], rel=0.1)
    assert after == pytest.approx(surging(drifting[1], [1]).departures, rel=0.05)


def test_a_citywide_jump_is_one_surge():
    """When twenty regions all double, the city is found to surge and none of them is."""
    usual = np.full((48, 20), 30.0)
    surges = Surges.find(np.r_[usual[1:], 2 * usual[:1]], usual, np.full(20, 0.01), 300)
    assert surges.chance == pytest.approx([0] * 20 + [1], abs=0.01)
    assert surges.added_to_mean(usual[:1]) == pytest.approx(2 * usual[:1], rel=0.06)


def test_ordinary_drift_is_seldom_taken_for_a_surge(drifting):
    """Under 1% of the forecasts of a drifting fortnight see one."""
    counts, usual = drifting[0], np.tile(RATE, (48, 1))
    chances = [
        Surges.find(counts[row - 48 : row], usual, np.full(4, 0.01), 300).chance
        for row in range(14 * 288, len(counts), 7)
    ]
    assert np.mean(np.array(chances) > 0.5) < 0.01


def test_spread_recovers_known_errors():
    """Fitted on errors of known size and correlation, it samples errors like them."""
    rng, lead = np.random.default_rng(0), np.arange(8)
    regions = np.array([[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]])
    correlation = np.kron(0.8 ** np.abs(lead[:, None] - lead), regions)
    sd = np.array([0.15, 0.2, 0.3])
    noise = rng.multivariate_normal(np.zeros(24), correlation, 4000).reshape(-1, 8, 3)
    seen = rng.poisson(60 * np.exp(sd * noise - sd**2 / 2)).swapaxes(0, 1)
    spread = Spread.fit(seen.astype(float), np.full(seen.shape, 60.0), 300)
    drawn = np.log(spread.sample(np.full((8, 3), 60.0), 20_000, rng))
    assert drawn.std(axis=0) == pytest.approx(np.tile(sd, (8, 1)), rel=0.15)
    assert np.corrcoef(drawn.reshape(-1, 24).T) == pytest.approx(correlation, abs=0.1)


def test_shares_lean_towards_recent_destinations(drifting):
    """A destination that drew twice its usual quarter keeps most of that, and then less."""
    departures, destinations = np.full((48, 4), 60), np.tile([120, 40, 40, 40], (48, 1))
    query = ForecastQuery(datetime(2024, 3, 20, 12), departures, destinations, 100)
    share = drifting[1].forecast(query, None).destination_share
    assert share[[0, -1], :, 0] == pytest.approx(np.array([[0.45] * 4, [0.25] * 4]), abs=0.03)
    assert share.sum(axis=2) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("days", "period_s", "rate"),
    [
        *((days, 300, [9, 3]) for days in (0, 1, 2)),
        (3, 300, [0, 0]),
        (3, 300, [9, 0]),
        (3, 300, [9]),
        (3, 420, [9, 3]),
        (3, 60, [9, 3]),
        (3, 86_400, [900, 300]),
    ],
)
def test_any_history_serves(days, period_s, rate):
    """Few days, no demand, one region and odd periods all forecast the steady rate."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(rate, (days, -(-clock.DAY_S // period_s), len(rate)))
    recent = np.tile(rate, (48, 1))
    query = ForecastQuery(datetime(2024, 3, 7, 12), recent, recent, 70, 3)
    forecaster = CalibratedForecaster(history_of(counts, period_s))
    mean, rates, _ = checked_forecast(forecaster, query, rng)
    assert mean.mean(axis=0) == pytest.approx(rate, rel=0.15)
    assert rates.shape == (3, 70, len(rate))


def test_a_covariate_helps_and_its_future_is_unseen():
    """Rain that raises demand an hour later is learnt, and later readings change nothing."""
    rng = np.random.default_rng(0)
    rain = np.repeat(rng.integers(0, 2, 10 * 24), 12)
    counts = rng.poisson(RATE * (1 + 0.5 * np.roll(rain, 12))[:, None])
    times = [datetime(2024, 3, 4) + timedelta(seconds=300 * row) for row in range(len(rain))]
    history = history_of(counts[: 8 * 288].reshape(8, 288, 4))
    rows = range(8 * 288, len(rain) - 13, 12)

    def forecasts(table):
        forecaster = CalibratedForecaster(history, covariates=table)
        return np.array(
            [forecaster.forecast(query_at(counts, row, 13), None).departures[12] for row in rows]
        )

    informed, blind = forecasts({"time": times, "rain": rain}), forecasts(None)
    came = counts[np.array(rows) + 12]
    assert np.abs(informed - came).mean() < np.abs(blind - came).mean()
    wet, lift = rain[rows] == 1, informed / blind
    assert lift[wet].mean() / lift[~wet].mean() == pytest.approx(1.5, abs=0.1)
    cut = rows[5] + 1
    changed = forecasts({"time": times, "rain": np.r_[rain[:cut], 7 - rain[cut:]]})
    assert np.array_equal(changed[:6], informed[:6])


def test_gaps_hold_the_last_reading_until_it_is_stale(tmp_path):
    """Rows may be out of order, and an empty cell does not hide the reading before it."""
    path = tmp_path / "weather.csv"
    path.write_text("Time,heat\n1970-01-01 02:00,\n1970-01-01 01:00,2.5\n1970-01-01 00:30,1.5\n")
    known = read_covariates(path)["heat"].known_at(np.array([0, 0.9, 1, 3, 5]) * 3600)
    np.testing.assert_array_equal(known, [np.nan, 1.5, 2.5, 2.5, np.nan])
    with pytest.warns(DataWarning, match="'heat' is unknown or constant"):
        Covariates(read_covariates(path), np.array([1e9]))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"rain": [1]}, "no column time"),
        ({"time": ["2024-03-04 00:00"]}, "only a time column"),
        ({"time": ["2024-03-04 00:00"], "sky": ["grey"]}, "not a number"),
        ({"time": ["2024-03-04 00:00"], "rain": [1, 2]}, "not a table"),
        ("missing.csv", "Cannot read"),
    ],
)
def test_bad_covariates_name_the_cause(table, message):
    """Each is an InputError."""
    with pytest.raises(InputError, match=message):
        read_covariates(table)
