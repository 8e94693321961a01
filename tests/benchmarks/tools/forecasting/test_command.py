import json
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from amod_gym import DataWarning, InputError
from amod_gym.simulator.settings import Settings
from benchmarks.cli import app
from benchmarks.study.source import Source
from benchmarks.tools.forecasting.count_table import read_counts
from benchmarks.tools.forecasting.held_out import HeldOut
from controllers import Forecast
from tests.cities import commuter_city, line_times_s, recorded_city

COUNTS = np.random.default_rng(0).poisson([20, 3], (9 * 288, 2))


class Persistence:
    def __init__(self, history):
        assert history.days[-1] == date(2024, 3, 11)

    def forecast(self, query, rng):
        return Forecast(np.tile(query.recent_departures[-1], (query.periods, 1)))


@pytest.fixture
def table(tmp_path):
    times = [datetime(2024, 3, 4) + timedelta(minutes=5 * (k // 2)) for k in range(COUNTS.size)]
    counts, origins = COUNTS.ravel(), ["a", "b"] * len(COUNTS)
    columns = {"time": times, "origin": origins, "met": counts - counts // 3, "lost": counts // 3}
    pl.DataFrame(columns).write_csv(tmp_path / "counts.csv")
    return tmp_path / "counts.csv"


def run(tmp_path, *arguments):
    words = ["forecast", *map(str, arguments), "--json", str(tmp_path / "out.json")]
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert "CRPS" in result.stdout
    rows = json.loads((tmp_path / "out.json").read_text())["scores"]
    return {(r["forecaster"], r["regions"], r["target"], r["lead_min"]): r for r in rows}


def test_errors_match_a_direct_count(table, tmp_path):
    """Forecasts learn from earlier days, see only earlier periods, and meet the right target."""
    own = f"{__name__}:Persistence"
    rows = run(tmp_path, table, "--forecasters", f"last-week,{own}")
    now = np.arange(8 * 288, 9 * 288 - 5, 3)
    weekly = np.abs(COUNTS[now + 5] - COUNTS[now + 5 - 7 * 288])
    assert rows["last-week", "all", "period", 30]["mae"] == pytest.approx(weekly.mean())
    assert rows["last-week", "busy", "period", 30]["mae"] == pytest.approx(weekly[:, 0].mean())
    carried = np.abs(COUNTS[now + 5] - COUNTS[now - 1]).mean()
    assert rows[own, "all", "period", 30]["mae"] == pytest.approx(carried)


def test_generated_days_are_new_and_seeded(tmp_path):
    """On Poisson demand the profile is right, and last week's counts are worse."""
    commuter_city().save(tmp_path / "city.amod")
    arguments = (tmp_path / "city.amod", "--days", 2, "--forecasters", "last-week,plain-profile")
    rows = run(tmp_path, *arguments)
    weekly, plain = (rows[name, "all", "every period", 120] for name in arguments[-1].split(","))
    assert plain["coverage_90"] == pytest.approx(0.9, abs=0.02)
    assert plain["crps"] < weekly["crps"]
    assert rows == run(tmp_path, *arguments)
    assert rows != run(tmp_path, *arguments, "--seed", 1)


def test_trips_are_counted_at_both_ends():
    """The history stops before the held-out day, and an unrecorded eve is empty."""
    city = recorded_city([(-200_000, 1, 0, 60), (400, 0, 1, 60)], line_times_s(2), 1)
    held_out = HeldOut.of_scenario(city, "1", 0, Settings())
    assert held_out.history_before(held_out.days[0]).days == city.days[:1]
    departures, destinations = held_out.record.leading_up(held_out.days[0], 48)
    assert np.argwhere(departures).tolist() == [[49, 0]]
    assert np.argwhere(destinations).tolist() == [[49, 1]]


def test_what_the_data_cannot_serve_is_left_out_with_a_warning(table, tmp_path):
    """Two days in, there is no last week and too little for the LSTM."""
    with pytest.warns(DataWarning, match="is left out"):
        rows = run(tmp_path, table, "--days", "2024-03-06")
    assert {key[0] for key in rows} == {"plain-profile", "profile", "calibrated"}


def test_coarse_bins_set_the_period(tmp_path):
    """Half-hour counts by pair add up by origin, and a row with an empty cell is counted."""
    path = tmp_path / "pairs.csv"
    path.write_text(
        "bin_start,origin,destination,count\n2024-03-04 00:30,7,7,2\n2024-03-04 00:30,7,10,3\n"
        "2024-03-04 01:00,10,7,4\n2024-03-04 01:00,,7,4\n"
    )
    with pytest.warns(DataWarning, match="left out 1 rows"):
        record, _ = read_counts(path, 300, [])
    assert record.period_s == 1800
    assert record.departures[0, :3].tolist() == [[0, 0], [5, 0], [0, 4]]


@pytest.mark.parametrize(
    ("days", "counts", "message"),
    [
        ("9", [], "from 1 to 8"),
        ("2024-03-04", [], "no earlier day"),
        ("2025-01-01", [], "not recorded"),
        ("Friday", [], "not a date"),
        ("1", ["won"], "no column of counts won"),
    ],
)
def test_bad_options_name_the_cause(table, days, counts, message):
    """Each is an InputError."""
    with pytest.raises(InputError, match=message):
        HeldOut.open(Source(str(table)), days, counts, 0, Settings())
