"""``amod scenario``, and the reading options and suggestions of ``amod benchmark``."""

import json
import sys
import warnings
from pathlib import Path

import pytest

from amod_gym import Scenario
from benchmarks import cli
from benchmarks.speed import reading

# Ten rides at once need ten vehicles, and the later ride reuses one.
TRIPS = "when,A,to,seconds\n" + "07/03/2024 08:02,1,2,600\n" * 10 + "07/03/2024 08:41,2,1,600\n"
READ = "--column origin=A --column request_time=when --date-order dmy"


@pytest.fixture
def amod(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text(TRIPS)

    def run(arguments):
        monkeypatch.setattr(sys, "argv", ["amod", *arguments.split()])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_the_saved_scenario_has_the_suggested_fleet(amod):
    """It is a fifth above the fewest vehicles with no waiting, unless --fleet is given."""
    status, out, _ = amod(f"scenario a.csv {READ} --out city.amod")
    assert (status, Scenario.load("city.amod").fleet_size) == (0, 12)
    assert "origin=A" in out
    Path("b.csv").write_text(TRIPS.replace(" 08:", " 09:"))
    assert amod(f"scenario *.csv {READ} --fleet 3 --out city.amod")[0] == 0
    city = Scenario.load("city.amod")
    assert (city.fleet_size, len(city.recorded.trips)) == (3, 22)


def test_a_short_file_gets_to_a_comparison(amod):
    """Its own minutes are played back with the suggested fleet, and the user is told."""
    chosen = "--controllers reactive,mpc-pooled --forecaster profile --json out.json"
    status, _, err = amod(f"benchmark a.csv {READ} {chosen}")
    assert (status, "Using 12 vehicles" in err, "from 08:00" in err) == (0, True, True)
    runs = json.loads(Path("out.json").read_text())["runs"]
    assert [run["requests"] for run in runs] == [11, 11]
    expected = {"day": "2024-03-07", "hours": 0.75, "fleet_size": 12, "date_order": "dmy"}
    assert expected.items() <= runs[0]["settings"].items()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (f"*.csv {READ} --out a.csv", "replace an input"),
        ("*.parquet", "No file matches"),
        ("a.csv --column origin", "origin=PU_zone"),
        (f"a.csv {READ} --regions absent.csv", "absent.csv"),
        (f"a.csv {READ} --fleet 99999999999", "--fleet"),
        ("nyc --time-zone UTC", "Leave out --time-zone"),
        ("nyc a.csv", "no other file"),
    ],
)
def test_bad_options(amod, arguments, cause):
    """Each gets status 2 and a message that names the cause."""
    status, _, err = amod(f"scenario {arguments}")
    assert (status, cause in err) == (2, True)


def test_the_speed_benchmark_reads_all_its_rows(monkeypatch):
    """It stops if the two readers count differently, so its figures are for equal work."""
    monkeypatch.setattr(reading, "alone", lambda work, *arguments: work(*arguments))
    assert {"csv_times_polars", "parquet_times_polars"} < set(reading.beside_polars(1_000))
