import csv
import json
import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from amod_gym import InputError
from benchmarks import Results, run_study, run_suite
from benchmarks.cli import app
from benchmarks.study.controller_spec import ControllerSpec
from benchmarks.suite import calibration, running
from benchmarks.suite.anchors import Anchor, read_scales, write_scales
from benchmarks.suite.calibration import best_constant, measure_scale
from benchmarks.suite.problems import VERSIONS, Problem
from tests.cities import commuter_city

SEEDS = (0, 1, 2)
FOUR = Problem("four", lambda: commuter_city(4), 40, {"hours": 1})
THREE = Problem("three", lambda: commuter_city(3), 25, {"hours": 1})
OWN = """
import numpy as np
from amod_gym import InputError

class Still:
    def act(self, obs):
        return np.zeros(obs["waiting"].shape)

class Seer(Still):
    causal = False

class Picky(Still):
    def __init__(self, env):
        if env.region_count == 4:
            raise InputError("It needs three regions.")

class Unlucky(Still):
    def reset(self, seed):
        self.seed = seed

    def act(self, obs):
        assert (self.seed, len(obs["idle"])) != (1, 3), "unlucky"
        return super().act(obs)
"""


@pytest.fixture(scope="module")
def measured():
    return {problem.name: measure_scale(problem, "constant", SEEDS) for problem in (FOUR, THREE)}


@pytest.fixture(autouse=True)
def scales(measured, tmp_path, monkeypatch):
    """A tiny suite: version 1 has one problem, and version 2 adds another."""
    for version in list(VERSIONS):
        monkeypatch.delitem(VERSIONS, version)
    monkeypatch.setitem(VERSIONS, 1, (FOUR,))
    monkeypatch.setitem(VERSIONS, 2, (FOUR, THREE))
    write_scales(tmp_path / "anchors.json", measured)
    scales = read_scales(tmp_path / "anchors.json")
    monkeypatch.setattr(running, "read_scales", lambda: scales)
    (tmp_path / "entry.py").write_text(OWN)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield scales
    sys.modules.pop("entry", None)


def amod(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_the_scale_is_logarithmic_and_not_clipped():
    """From 16 s down to a bound of 1 s, every halving is worth 25 points."""
    anchor = Anchor(0, 10, constant_cost_s=16, bound_cost_s=1)
    assert [anchor.score(cost_s) for cost_s in (64, 16, 8, 1)] == pytest.approx([-50, 0, 25, 100])


def test_the_score_is_the_mean_over_problems_with_an_interval_over_seeds():
    """It equals the formula applied to plain studies, and the anchor itself scores 0."""
    points = np.empty((2, len(SEEDS)))
    for row, problem in enumerate((FOUR, THREE)):
        runs = run_study(problem.study(["constant", "reactive"], SEEDS, bound=True)).runs
        constant, own = np.log([run["cost_per_request_s"] for run in runs]).reshape(-1, 2).T
        bound = np.log([run["bound_cost_per_request_s"] for run in runs[::2]])
        points[row] = 100 * (constant - own) / (constant - bound)
    by_seed = points.mean(axis=0)
    zero, reactive = run_suite(["constant", "reactive"], baseline="reactive").summary()
    assert (zero.score.mean, zero.score.margin) == (0, 0)
    assert reactive.score.mean == pytest.approx(by_seed.mean())
    assert reactive.score.margin == pytest.approx(stats.t.ppf(0.975, 2) * stats.sem(by_seed))
    assert zero.difference.mean == pytest.approx(-by_seed.mean())
    assert run_suite("reactive", version=1).summary()[0].score.mean == pytest.approx(
        points[0].mean()
    )


def test_the_command_writes_every_file_and_reuses_its_runs():
    """A user's controller enters by its path, and one that sees the future is marked."""
    line = "benchmark --suite --controllers reactive,entry:Seer --store runs"
    result = amod(f"{line} --json s.json --csv s.csv --markdown s.md --report s.html")
    assert result.exit_code == 0
    content = json.loads(Path("s.json").read_text())
    assert (content["format"], content["suite_version"]) == (1, 2)
    assert [len(problem["runs"]) for problem in content["tasks"].values()] == [6, 6]
    rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert [(row["causal"], row["suite_version"]) for row in rows] == [
        ("True", "2"),
        ("False", "2"),
    ]
    assert [float(row["score"]) for row in rows] == [row["score"] for row in content["scores"]]
    for text in (result.stdout, Path("s.md").read_text(), Path("s.html").read_text("utf-8")):
        assert "entry:Seer (non-causal)" in text
        assert f"{content['scores'][0]['score']:.1f} ±" in text
    assert "Reused 12 " in amod(line).stderr
    assert "Reused 6 " in amod(f"{line} --suite-version 1").stderr
    assert "Reused" not in amod(f"{line} --fresh").stderr
    with pytest.raises(InputError, match="suite's scores"):
        amod("report s.json")


def test_a_failed_problem_leaves_no_score():
    """One failed episode or one refused city is enough. Other problems and controllers go on."""
    result = amod("benchmark --suite --controllers entry:Unlucky,entry:Picky,none --json s.json")
    assert result.exit_code == 1
    assert "entry:Unlucky has no score, as it failed in three." in result.stdout
    assert "entry:Picky failed in 3 runs: It needs three regions." in result.stderr
    unlucky, picky, still = json.loads(Path("s.json").read_text())["scores"]
    assert [unlucky["score"], unlucky["three_score"], picky["score"]] == [None] * 3
    assert (unlucky["four_score"], picky["three_score"]) == (
        still["four_score"],
        still["three_score"],
    )
    assert still["score"] < 0


@pytest.mark.parametrize(
    ("change", "message"), [({"requests": 1}, "drew"), ({"bound_cost_s": 1e6}, "proven bound")]
)
def test_a_run_off_the_scale_leaves_no_score(scales, change, message):
    """Another episode than the anchor's, or a cost under the bound, is a failure."""
    first, *others = scales["four"].episodes
    scales["four"] = replace(scales["four"], episodes=(replace(first, **change), *others))
    results = run_suite(["reactive"])
    assert results.summary()[0].score is None
    assert [(f["task"], message in f["error"]) for f in results.failures] == [("four", True)]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("hangzhou", "Leave out the scenario,"),
        ("--seeds 0 --empty-weight 0", "Leave out --seed and --empty-weight,"),
        ("--study a.toml", "Leave out --study,"),
        ("--hourly-travel-times", "Leave out --hourly-travel-times,"),
        ("--suite-version 3", "Choose from 1, 2"),
        ("--controllers constant:sned=1", "Its options are"),
        ("--controllers none --baseline reactive", "not among the controllers"),
        ("--controllers entry:Still --csv entry.py", "entry.py"),
    ],
)
def test_bad_input_is_refused_before_any_run(given, message):
    """Whatever would change the problems is named."""
    with pytest.raises(InputError, match=message):
        amod(f"benchmark --suite --store runs {given}")
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("moved", "stock", "label"),
    [
        (-0.3, -0.325, "constant:safety_stock=-0.325"),
        (0.05, 1.4, "constant:send=0.05:receive=0.05:safety_stock=1"),
    ],
)
def test_the_search_finds_the_best_constant_on_validation_seeds(monkeypatch, moved, stock, label):
    """The cost is a bowl with a known bottom, which may lie outside the action's range."""

    def bowl(study):
        assert min(study.seeds) >= 2**20
        given = ControllerSpec.parse(study.controllers[0]).options
        cost_s = 1 + math.dist((given.get("send", 0), given["safety_stock"]), (moved, stock))
        return Results([{"controller": "constant", "cost_per_request_s": cost_s}])

    monkeypatch.setattr(calibration, "run_study", bowl)
    assert best_constant(FOUR) == label
