"""Studies that rank by profit."""

import csv
import json
from statistics import fmean

import pytest

from amod_gym import AMoDEnv, InputError
from benchmarks import Study, read_study, run_study
from benchmarks.report.charts import Charts
from benchmarks.results.reading import read_results
from benchmarks.results.summary import cells, summarise
from benchmarks.results.verdict import sentences
from benchmarks.tools.fleet_size.timetable import Timetable
from tests.cities import commuter_city

BOTH = ["none", "reactive"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The objective comes from the scenario."""
    study = Study("rl4amod-san-francisco", ["none", "oracle"], [100, 101], bound=True)
    return run_study(study, store=tmp_path_factory.mktemp("runs"))


def test_the_table_and_its_exports_follow_the_profit(results, tmp_path):
    """Means, paired differences and shares of the bound agree with the runs, also once saved."""
    results.write_json(tmp_path / "all.json")
    read_results(tmp_path / "all.json").write_csv(tmp_path / "table.csv")
    _, row = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    none, oracle = results.runs[::2], results.runs[1::2]
    profit, bound = (fmean(run[key] for run in oracle) for key in ("profit", "bound_profit"))
    expected = {
        "profit": profit,
        "profit_less_baseline": profit - fmean(run["profit"] for run in none),
        "share_of_bound": profit / bound,
        "served_share": fmean(run["served"] / run["requests"] for run in oracle),
    }
    assert {key: float(row[key]) for key in expected} == pytest.approx(expected)
    header, rows = cells(results.summary())
    assert dict(zip(header, rows[1], strict=True))["share of bound"] == f"{profit / bound:.1%}"
    results.write_report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Profit against empty driving" in page
    assert "Cost per request" not in page


@pytest.mark.parametrize(
    ("profits", "words"),
    [
        ((100, 110), "110.00, which is 10.00 (10.0%) more than"),
        ((-20, -5), "-5.00, which is 15.00 more than"),
    ],
)
def test_the_highest_profit_wins_whatever_its_cost(results, profits, words):
    """A lead over a loss has no percentage."""
    runs = [
        results.runs[0] | {"controller": name, "profit": profit, "cost_per_request_s": cost_s}
        for name, profit, cost_s in zip("ab", profits, (1, 2), strict=True)
    ]
    assert [row.best for row in summarise(runs)] == [False, True]
    assert f"b makes a profit of {words}" in sentences(runs)[0]


def test_other_objectives_and_prices_are_neither_resumed_nor_merged(tmp_path):
    """The same ones are resumed. Under cost, fares only add a column."""

    def run(**settings):
        study = Study(commuter_city(hours=0.5), BOTH, fleets=[20, 30], **settings)
        return run_study(study, store=tmp_path)

    money = {"objective": "profit", "fares": "2,1,0"}
    first = run(**money)
    assert run(**money).reused == 4
    assert Charts(first.runs).of_sweep()[0].panels[0].series[0].y == [
        one["profit"] for one in first.runs[::2]
    ]
    changes = {"objective": "cost", "fares": "3,1,0", "driving_cost_per_hour": 1}
    for key, value in (changes | {"wait_cost_per_hour": 1}).items():
        other = run(**money | {key: value})
        assert other.reused == 0
        (tmp_path / "both").write_text(json.dumps({"format": 1, "runs": first.runs + other.runs}))
        with pytest.raises(InputError, match=f"differ in {key}"):
            read_results(tmp_path / "both")
    header = cells(run(fares="2,1,0").summary())[0]
    header.remove("profit")
    assert header == cells(run().summary())[0]


def test_a_study_file_sets_prices_and_profit_needs_fares(tmp_path):
    """Keys may be those of the flags. The refusal comes before any run."""
    text = 'objective = "profit"\nfares = [2, 1, 0]\ndriving-cost = 9\nwait_cost_per_hour = 3'
    (path := tmp_path / "study.toml").write_text(text)
    study = read_study(path)
    assert (study.fares, study.driving_cost_per_hour, study.wait_cost_per_hour) == ([2, 1, 0], 9, 3)
    with pytest.raises(InputError, match="fares"):
        run_study(Study(commuter_city(), BOTH, objective="profit"), store=tmp_path / "runs")
    assert not (tmp_path / "runs").exists()


def test_fleet_sizing_counts_the_turnaround():
    """A vehicle is free that much later."""
    plain, slow = (Timetable.of(AMoDEnv(commuter_city(), turnaround_s=s), 0) for s in (0, 60))
    assert set(slow.dropoff_tick - plain.dropoff_tick) == {10}
