from datetime import datetime

import numpy as np
import pytest

from amod_gym import AMoDEnv, DataWarning, InputError
from controllers import ForecastQuery, LSTMForecaster, ProfileForecaster, make
from tests.cities import DAY, line_times_s, recorded_city

RATE = np.array([30, 10])


def city(days):
    """Steady Poisson demand of RATE a period, on days counted from DAY."""
    rng = np.random.default_rng(0)
    trips = [
        (time_s, origin, 1 - origin, 200)
        for day in days
        for origin in (0, 1)
        for time_s in (day + rng.random(288 * RATE[origin])) * 86_400
    ]
    return recorded_city(trips, line_times_s(2), 50)


@pytest.fixture(scope="module")
def history():
    """Four weekdays, with missing days between them."""
    return city([-14, -8, -7, -1]).history()


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("AMOD_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def forecast(forecaster, level=1.0, samples=0, seed=0):
    recent = np.tile(np.rint(RATE * level).astype(int), (48, 1))
    query = ForecastQuery(datetime.fromisoformat(f"{DAY} 12:00"), recent, recent, 48, samples)
    return forecaster.forecast(query, np.random.default_rng(seed))


@pytest.mark.parametrize("level", [0.6, 1.5])
def test_profile_follows_the_level(history, level):
    """The forecast starts most of the way to the recent level, and fades towards the usual."""
    profile = ProfileForecaster(history)
    usual = forecast(profile).departures
    assert usual.mean(axis=0) == pytest.approx(RATE, rel=0.1)
    followed = (forecast(profile, level).departures / usual - 1) / (level - 1)
    assert ((followed[0] > 0.8) & (followed[0] < 1.05)).all()
    assert (np.diff(followed, axis=0) < 0).all()


def test_an_unrecorded_past_is_not_a_quiet_day(history):
    """Hours of silence before the record begins leave the profile as it is."""
    departures = forecast(ProfileForecaster(history), level=0).departures
    assert departures.mean(axis=0) == pytest.approx(RATE, rel=0.1)


def test_profile_needs_no_training_day():
    """With no history, recent demand is carried forward."""
    history = AMoDEnv(city([0]), day=DAY).history()
    assert forecast(ProfileForecaster(history), 2).departures[-1] == pytest.approx(2 * RATE)


def test_lstm_learns_the_level_despite_missing_days(history):
    """Brief training makes a busy morning raise the forecast, which later fades to the profile."""
    lstm = LSTMForecaster(history, hidden=8, steps=80)
    quiet, usual, busy = (forecast(lstm, level).departures for level in (0.8, 1, 1.2))
    assert usual.mean(axis=0) == pytest.approx(RATE, rel=0.1)
    rise = busy.sum(axis=1) / quiet.sum(axis=1) - 1
    assert rise[0] > 0.1
    assert 0 < rise[-1] < rise[0] / 3


def test_lstm_samples_come_from_the_seed(history):
    """Dropout makes samples differ, and one seed gives the same ones."""
    lstm = LSTMForecaster(history, steps=2)
    first, again, other = (forecast(lstm, samples=5, seed=s).rate_samples for s in (1, 1, 2))
    assert first.shape == (5, 48, 2)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert not np.array_equal(first[0], first[1])


def test_lstm_is_cached_by_data_and_settings(history, cache, monkeypatch):
    """The same data and settings load without training; others get their own file."""
    trained = forecast(LSTMForecaster(history, steps=2)).departures
    LSTMForecaster(history, steps=3)
    LSTMForecaster(city([-3, -2, -1]).history(), steps=2)
    assert len(list(cache.iterdir())) == 3
    monkeypatch.setattr("controllers.forecast.lstm_network.train", None)
    assert np.array_equal(forecast(LSTMForecaster(history, steps=2)).departures, trained)


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_cache_is_trained_anew(history, cache, kept):
    """A cut-off file is replaced, and training again gives the same forecast."""
    trained = forecast(LSTMForecaster(history, steps=2)).departures
    (file,) = cache.iterdir()
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    assert np.array_equal(forecast(LSTMForecaster(history, steps=2)).departures, trained)


def test_an_unwritable_cache_only_warns(history, cache):
    """The warning names the setting that fixes it."""
    cache.write_text("a file where the folder should be")
    with pytest.warns(DataWarning, match="AMOD_CACHE_DIR"):
        LSTMForecaster(history, steps=1)


def test_a_short_history_names_profile():
    """The default forecaster says that two days are too few, and what to use."""
    with pytest.raises(InputError, match=r"too short.*has 2.*profile"):
        make("mpc-lp", AMoDEnv(city([-2, -1, 0]), day=DAY))
