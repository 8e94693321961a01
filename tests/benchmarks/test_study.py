"""A study's settings beside its city's, and its failures."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

from amod_gym import DataWarning
from benchmarks import Study, read_study, run_study
from benchmarks.cli import app
from tests.cities import commuter_city

OWN = {"tick_s": 30, "period_s": 600, "patience_s": 60, "hourly_travel_times": True}
DEFAULTS = {"tick_s": 6, "period_s": 300, "patience_s": None, "hourly_travel_times": False}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    replace(commuter_city(hours=0.5), settings=OWN).save("city.amod")


def used(run):
    return {name: run["settings"][name] for name in OWN}


def test_a_setting_that_is_given_wins_and_one_that_is_not_does_not():
    """In Python, through ``replace``, and in a file."""
    plain, given = Study("city.amod", ["none"]), Study("city.amod", ["none"], **DEFAULTS)
    lines = "tick_s = 6", "period_s = 300", "patience_s = inf", "hourly_travel_times = false"
    Path("s.toml").write_text("\n".join(['scenario = "city.amod"', 'controllers = "none"', *lines]))
    assert plain != given
    assert replace(plain, tick_s=10) == Study("city.amod", ["none"], tick_s=10)
    for study, expected in (
        (plain, OWN),
        (replace(plain, seeds=[1]), OWN),
        (replace(plain, tick_s=10), OWN | {"tick_s": 10}),
        (given, DEFAULTS),
        (replace(given, seeds=[1]), DEFAULTS),
        (read_study("s.toml"), DEFAULTS),
    ):
        assert used(run_study(study).runs[0]) == expected


@pytest.mark.parametrize(
    ("flags", "expected"),
    [("", OWN), ("--tick 6 --period 300 --patience inf --no-hourly-travel-times", DEFAULTS)],
)
def test_so_does_a_flag(flags, expected):
    """Each default can be written on the command line."""
    line = f"benchmark city.amod --controllers none --json r.json {flags}"
    assert CliRunner().invoke(app, line.split(), catch_exceptions=False).exit_code == 0
    assert used(json.loads(Path("r.json").read_text())["runs"][0]) == expected


def test_the_summary_warns_of_a_controller_that_raised():
    """It names the controller and the error, also where other rows are left."""
    Path("faulty.py").write_text("class Faulty:\n    def act(self, obs):\n        return 1 / 0\n")
    for others in ([], ["none"]):
        results = run_study(Study("city.amod", ["faulty:Faulty", *others], seeds=[0, 1]))
        with pytest.warns(DataWarning, match="faulty:Faulty failed in 2 runs.*ZeroDivisionError"):
            assert [row.controller for row in results.summary()] == others
