import pytest
from typer.testing import CliRunner

from amod_gym import InputError
from benchmarks import Study, run_study
from benchmarks.cli import app
from tests.amod_gym.simulator.vehicles.test_dispatchers import Moody, Nearest
from tests.amod_gym.simulator.vehicles.towns import street_town

OWN = "tests.amod_gym.simulator.vehicles.test_dispatchers:Nearest"


def costs_s(results):
    return {(run["controller"], run["seed"]): run["cost_per_request_s"] for run in results.runs}


def test_several_dispatchers_compete_in_one_study(tmp_path):
    """Each row is what a study of that dispatcher alone gives, and has legs of its own."""
    shared = street_town(), ["reactive"], [0, 1]
    results = run_study(Study(*shared, dispatcher=f"nearest, matching,{OWN}"), legs=tmp_path)
    assert results.baseline == "reactive (nearest)"
    assert len(list(tmp_path.glob("*.parquet"))) == len(results.runs) == 6
    found = costs_s(results)
    for name, alone in (("nearest", "nearest"), ("matching", "matching"), (OWN, "nearest")):
        for (_, seed), cost_s in costs_s(run_study(Study(*shared, dispatcher=alone))).items():
            assert found[f"reactive ({name})", seed] == cost_s
    assert found["reactive (nearest)", 0] != found["reactive (matching)", 0]


def test_objects_go_by_their_class_and_any_entry_can_be_the_baseline():
    """Two of one class are told apart by their places in the list."""
    own = [Nearest(), Moody(), Nearest()]
    study = Study(street_town(), ["none"], dispatcher=own, baseline="none (Moody)")
    names = [row.controller for row in run_study(study).summary()]
    assert names == ["none (Nearest)", "none (Moody)", "none (Nearest 3)"]


def test_the_command_compares_them_and_refuses_an_unknown_one():
    """Before any run."""
    command = "benchmark manhattan --hours 0.1 --controllers none --dispatcher nearest,"
    result = CliRunner().invoke(app, f"{command}matching".split(), catch_exceptions=False)
    assert "(matching)" in result.output
    with pytest.raises(InputError, match="not 'fastest'"):
        CliRunner().invoke(app, f"{command}fastest".split(), catch_exceptions=False)
