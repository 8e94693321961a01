import numpy as np
import pytest

from amod_gym import AMoDEnv
from benchmarks.reproduce import sample_size
from controllers import bounds
from tests.cities import commuter_city


def test_more_samples_close_the_gap_and_grow_the_model_slowly(tmp_path):
    """Gaps are positive, fall, and stay under the bound; the table and plot show them."""
    env = AMoDEnv(commuter_city())
    study = sample_size.measure(env, env.reset(seed=0)[0], "profile", (1, 10, 100), 2, 2_000, 0)
    gap, segments = study.gap.mean(axis=1), study.segments.mean(axis=1)
    assert np.all((gap > 0) & (gap < study.bound))
    assert np.all(np.diff(gap) < 0)
    size = {"regions": env.region_count, "horizon": 48, "fleet_size": env.fleet_size}
    half = bounds.sampling_error(sigma=study.sigma, samples=100, **size)
    assert study.bound[2] == pytest.approx(2 * half)
    assert segments[0] < segments[2] < 4 * segments[0]
    assert 0 < study.best_dropped < study.best_cost < study.customers
    assert f"| 100 | {gap[2]:,.0f} |" in sample_size.table(study)
    sample_size.draw(study, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_sigma_is_the_widest_deviation_of_demand():
    """A rate of 4 or 12, split evenly: two cells have variances 4 + 4 and a covariance of 4."""
    rates, share = np.array([[[4.0, 0]], [[12.0, 0]]]), np.full((1, 2, 2), 0.5)
    assert sample_size.least_sigma(rates, share) == pytest.approx(12**0.5)
