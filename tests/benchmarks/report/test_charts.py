import numpy as np
import pytest
from PIL import Image

from amod_gym import AMoDEnv, InputError
from benchmarks.report import write_figures, write_report
from benchmarks.report.charts import Charts
from benchmarks.studies import animation
from tests.benchmarks.report.conftest import make_run
from tests.cities import DAY, commuter_city, line_times_s, recorded_city


def by_name(runs, fleet_size):
    return {chart.name: chart for chart in Charts(runs).of_fleet(fleet_size)}


def test_waits_are_pooled_over_runs():
    """The distribution and the regions' means match the customers' own waits over two seeds."""
    env, runs, waits_s, origins = AMoDEnv(commuter_city(fleet_size=20)), [], [], []
    for seed in (0, 1):
        env.reset(seed=seed)
        origins += env.future_requests().origin.tolist()
        runs.append(make_run(env, "reactive", seed))
        waits_s += env.waits_s().tolist()
    waits_s, origins, charts = np.array(waits_s), np.array(origins), by_name(runs, 20)

    (curve,) = charts["waits"].panels[0].series
    assert curve.y == pytest.approx([100 * (waits_s > x).mean() for x in curve.x])
    means_s = [waits_s[origins == region].mean() for region in range(4)]
    (panel,) = charts["regions"].panels
    assert panel.series[0].y == pytest.approx(sorted(means_s, reverse=True))
    assert panel.note.startswith(f"Worst served: region {np.argmax(means_s)} (")


def test_charts_agree_with_the_metrics(runs):
    """Tasks add up to the table's, activity to the fleet, and the sweep has each mean wait."""
    own = [r for r in runs if r["controller"] == "reactive"]
    charts = by_name(runs, 20)
    tasks = charts["through-the-day"].panels[1].series[1]
    assert sum(tasks.y) == np.mean([run["tasks_executed"] for run in own[:2]])
    for panel in charts["activity"].panels:
        assert set(np.sum([series.y for series in panel.series], axis=0)) == {20}
    sweep = Charts(runs).of_sweep()[0].panels[0].series[1]
    assert sweep.x == [20, 40]
    assert sweep.y == pytest.approx(np.reshape([r["mean_wait_s"] for r in own], (2, 2)).mean(1))
    assert Charts(own[:2]).of_sweep() == []


@pytest.mark.filterwarnings("error")
def test_a_study_in_which_nothing_happens(tmp_path):
    """One region, one period and no request still give a page and figures."""
    city = recorded_city([(7200, 0, 0, 60)], line_times_s(1), 1)
    runs = [make_run(AMoDEnv(city, day=DAY, hours=1 / 12), "none")]
    write_report(runs, tmp_path / "report.html")
    assert "Nobody waited under none." in (tmp_path / "report.html").read_text()
    assert len(write_figures(runs, tmp_path)) == 10


@pytest.mark.parametrize("write", [write_report, write_figures])
def test_no_runs_are_refused(write, tmp_path):
    """There is nothing to draw when every run has failed."""
    with pytest.raises(InputError, match="no finished run"):
        write([], tmp_path / "out")


def test_the_animation_has_the_frames_asked_for(tmp_path, monkeypatch):
    """The GIF loops, and holds one picture for each frame shown."""
    monkeypatch.setattr(animation, "CONTROLLERS", ("none", "reactive"))
    pictures = list(animation.frames(AMoDEnv(commuter_city(hours=0.5)), slice(0, 6, 2)))
    animation.write_gif(pictures, tmp_path / "replay.gif")
    with Image.open(tmp_path / "replay.gif") as gif:
        assert (gif.n_frames, gif.info["loop"]) == (3, 0)
        assert np.abs(np.array(gif.convert("RGB"), int) - pictures[0]).mean() < 2
