import numpy as np

from amod_gym import AMoDEnv
from benchmarks.studies import sample_size
from tests.cities import commuter_city


def test_more_samples_close_the_gap_and_grow_the_model_slowly(tmp_path):
    """Gaps are positive, fall, and stay under the bound; the table and plot show them."""
    env = AMoDEnv(commuter_city())
    study = sample_size.measure(env, env.reset(seed=0)[0], "profile", (1, 10, 100), 2, 2_000, 0)
    gap, segments = study.gap.mean(axis=1), study.segments.mean(axis=1)
    assert np.all((gap > 0) & (gap < study.bound))
    assert np.all(np.diff(gap) < 0)
    assert segments[0] < segments[2] < 4 * segments[0]
    assert 0 < study.best_cost < study.customers
    assert f"| 100 | {gap[2]:,.0f} |" in sample_size.table(study)
    sample_size.draw(study, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
