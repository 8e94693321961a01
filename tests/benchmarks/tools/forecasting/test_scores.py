import numpy as np
import pytest
from scipy.stats import poisson

from benchmarks.tools.forecasting.evaluation import score


@pytest.mark.parametrize("seen", [0, 4, 11])
def test_crps_matches_its_definition(seen):
    """Even from five draws it averages the squared distance between the two distributions."""
    draws, counts = np.random.default_rng(0).poisson(4, (5, 100_000)), np.arange(60)
    exact = ((poisson.cdf(counts, 4) - (counts >= seen)) ** 2).sum()
    scores = score(np.full(100_000, 4.0), draws, np.full(100_000, seen)).mean(axis=1)
    assert scores[:2] == pytest.approx([abs(seen - 4), exact], abs=0.01)


@pytest.mark.parametrize("rate", [0.05, 2, 100])
def test_a_true_forecast_covers_its_level(rate):
    """Ties between small counts do not inflate coverage."""
    seen, *draws = np.random.default_rng(0).poisson(rate, (31, 40_000))
    scores = score(np.full(40_000, rate), np.array(draws), seen).mean(axis=1)
    assert scores[2:4] == pytest.approx([0.5, 0.9], abs=0.01)
