import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import amod_gym
from benchmarks import cli
from benchmarks.commands.benchmark import PAPER_CONTROLLERS
from tests.cities import commuter_city

# One vehicle starts in each region. On the 7th the second customer waits 60 s for the first's.
TRIPS = """request_time,origin,destination,duration_s
2024-03-06 08:00:00,1,2,300
2024-03-06 08:10:00,2,1,300
2024-03-07 08:00:00,1,1,120
2024-03-07 08:01:00,1,2,300
"""
OWN = """
import numpy as np

class Stay:
    def act(self, obs):
        return np.zeros_like(obs["waiting"])

class Chatty(Stay):
    def __init__(self, env):
        self.settings = env.settings

    def diagnostics(self):
        return {"loss": np.float32("nan"), np.int64(3): np.arange(2)}

class Crash:
    def act(self, obs):
        return 1 / 0

class Flat:
    def act(self, obs):
        return obs["idle"]
"""
RECORDED = "trips.csv --travel-times times.csv --fleet 2 --day 2024-03-07 --start 08:00 --hours 1"


@pytest.fixture
def amod(tmp_path, monkeypatch, capsys):
    """Runs the command in a user's folder, and returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("AMOD_TRACEBACK", raising=False)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("trips.csv").write_text(TRIPS)
    Path("times.csv").write_text("origin,destination,seconds\n1,2,240\n2,1,240\n")
    Path("mine.py").write_text(OWN)
    commuter_city(hours=0.5).save("city.amod")

    def run(arguments):
        monkeypatch.setattr(sys, "argv", ["amod", "benchmark", *arguments.split()])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    yield run
    sys.modules.pop("mine", None)


def runs():
    content = json.loads(Path("out.json").read_text())
    assert content["format"] == 1
    return content["runs"]


def test_table_and_json_agree(amod, monkeypatch):
    """The paper's five run on the same demand, and a narrow terminal cuts off no figure."""
    monkeypatch.setenv("COLUMNS", "40")
    status, out, err = amod("city.amod --forecaster profile --seed 4 --json out.json")
    assert status == 0
    assert [run["controller"] for run in runs()] == PAPER_CONTROLLERS.split(",")
    assert len({run["requests"] for run in runs()}) == 1
    for run in runs():
        (row,) = (line for line in out.splitlines() if line.split()[:1] == [run["controller"]])
        assert ("(non-causal)" in row) == (run["controller"] == "mpc-perfect") != run["causal"]
        shown = [float(cell.replace(",", "")) for cell in row.split()[-8:]]
        keys = ("mean_wait_s", "median_wait_s", "p99_wait_s", "tasks_issued", "tasks_executed")
        keys += ("empty_hours", "cost_per_request_s")
        assert shown[:-1] == pytest.approx([run[key] for key in keys], abs=0.5)
        assert 0 < run["median_decision_s"] <= run["max_decision_s"]
        assert (run["seed"], run["versions"]["amod-gym"]) == (4, amod_gym.__version__)
        assert run["controller"] in err
    assert runs()[3]["settings"]["options"]["forecaster"] == "profile"
    assert "proven within" in out


def test_the_seed_decides_a_generated_day(amod):
    """A built-in city gives the same result for the same seed, and another for another."""
    results = []
    for seed in (1, 1, 2):
        amod(f"nyc --hours 0.2 --controllers reactive --fresh --seed {seed} --json out.json")
        results.append({k: v for k, v in runs()[0].items() if "decision" not in k and k != "seed"})
    assert results[0] == results[1] != results[2]


def test_a_recorded_day_gives_the_waits_worked_out_by_hand(amod):
    """Waits of 0 and 60 s, with the settings that reproduce them."""
    assert amod(f"{RECORDED} --controllers mine:Stay --json out.json")[0] == 0
    (run,) = runs()
    assert (run["requests"], run["unserved"], run["mean_wait_s"]) == (2, 0, 30)
    settings = {"scenario": "trips.csv", "travel_times": "times.csv", "day": "2024-03-07"}
    settings |= {"start": "08:00:00", "hours": 1, "fleet_size": 2}
    assert settings.items() <= run["settings"].items()


def test_a_users_controllers_py_hides_nothing(amod):
    """Started as the installed script is, the command finds both the package and the file."""
    Path("controllers.py").write_text("from controllers import Controller\n" + OWN)
    command = [sys.executable, "-P", "-m", "benchmarks.cli", "benchmark", "city.amod"]
    command += ["--controllers", "reactive,controllers:Stay,mine:Stay", "--json", "out.json"]
    root = str(Path(amod_gym.__file__).parents[1])
    subprocess.run(command, check=True, env=os.environ | {"PYTHONPATH": root})
    assert [run["tasks_executed"] > 0 for run in runs()] == [True, False, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("atlantis", "hangzhou, nyc"),
        ("city.amod --controllers mpc", "Choose from reactive"),
        ("city.amod --controllers ,", "at least one controller"),
        ("city.amod --controllers mpc-saa:sample=3", "Its options are: samples"),
        ("city.amod --controllers mpc-saa:samples=0", "samples must be"),
        ("city.amod --controllers reactive --baseline none", "not among"),
        ("city.amod --fleet 5,000", "thousands"),
        ("city.amod --seed 4-1", "range"),
        ("city.amod --seed 0-99999 --fleet 1,2", "limit"),
        ("city.amod --json a --csv a", "same path"),
        ("city.amod --forecaster arima", "no forecaster 'arima'"),
        ("city.amod --fleet -1", "fleet_size"),
        ("city.amod --hours 0", "hours"),
        ("city.amod --start 25:00", "25:00"),
        ("city.amod --day 2024-03-07", "no recorded trips"),
        ("city.amod --regions 3", "its own regions"),
        ("city.amod --json city.amod", "replace an input"),
        ("city.amod --json .", "Cannot write"),
        ("times.csv --fleet 2", "request_time"),
        ("trips.csv --fleet 2 --travel-times absent.csv", "absent.csv"),
        ("trips.csv --fleet 2 --day 2024-03-09", "No trip is recorded on 2024-03-09"),
        (RECORDED, "--forecaster profile"),
    ],
)
def test_bad_input_gets_one_message(amod, arguments, message):
    """The status is 2, and the message names the cause with no traceback."""
    status, out, err = amod(arguments)
    assert (status, out) == (2, "")
    assert message in err.partition("Error: ")[2]
    assert "Traceback" not in err


def test_a_crash_keeps_the_finished_runs(amod):
    """A user's bug is named, and the other runs are printed and saved."""
    status, out, err = amod("city.amod --controllers mine:Crash,mine:Flat,reactive --json out.json")
    assert status == 1
    assert "mine:Crash failed: ZeroDivisionError" in err
    assert "mine:Flat failed: The action has shape (4,)" in err
    assert len(json.loads(Path("out.json").read_text())["failures"]) == 2
    assert "reactive" in out
    assert [run["controller"] for run in runs()] == ["reactive"]


def test_whatever_a_user_reports_is_valid_json(amod):
    """NaN becomes null, NumPy values plain ones, and an attribute named settings does no harm."""
    assert amod("city.amod --controllers mine:Chatty --json out.json")[0] == 0
    assert runs()[0]["diagnostics"] == {"loss": None, "3": [0, 1]}
