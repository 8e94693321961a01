import numpy as np
import pytest
from scipy import stats

from controllers.forecast.demand_steps import DemandSteps
from controllers.forecast.sampling import sample_steps


def sorted_samples(steps):
    """(cells, samples) counts, largest first, rebuilt from the steps."""
    present = np.arange(steps.samples) < steps.reached[:, None]
    return np.add.reduceat(present * steps.width[:, None].astype(np.int64), steps.first[:-1])


def test_steps_keep_every_sample():
    """Steps hold the same counts as the dense samples, with one step per distinct value."""
    counts = np.random.default_rng(0).poisson(2, (9, 12))
    steps = DemandSteps.from_samples(counts)
    assert np.array_equal(sorted_samples(steps), -np.sort(-counts.T))
    assert np.diff(steps.first).tolist() == [len({0, *cell}) for cell in counts.T]
    assert steps.mean(5) == pytest.approx(counts.mean(axis=0)[:5])


@pytest.mark.parametrize("rate", [0.01, 0.5, 8, 300])
def test_samples_are_poisson_around_each_samples_rate(rate):
    """Quiet and busy cells alike follow the mixture of their samples' Poisson distributions."""
    periods, share = 1_500, np.array([0.2, 0.0, 0.8])
    rates = rate * np.array([0, 0.3, 1, 1, 2, 0.7])
    departures = np.broadcast_to(rates[:, None, None], (len(rates), periods, 3))
    steps = sample_steps(departures, np.tile(share, (periods, 3, 1)), np.random.default_rng(0))
    drawn = sorted_samples(steps).reshape(-1, 3, len(rates))
    # By the Dvoretzky-Kiefer-Wolfowitz bound, chance exceeds this once in 10,000 times.
    tolerance = np.sqrt(5 / len(drawn))
    for destination, part in enumerate(share):
        counts = drawn[:, destination]
        values = np.arange(counts.max() + 1)
        cdf = stats.poisson.cdf(values[:, None], rates * part)
        for seen, expected in (
            (counts.ravel(), cdf.mean(axis=1)),
            (counts[:, 0], cdf.prod(axis=1)),
        ):
            assert np.abs(np.cumsum(np.bincount(seen)) / len(seen) - expected).max() < tolerance
        total = rates.sum() * part * len(counts)
        assert abs(counts.sum() - total) <= 4 * np.sqrt(total)
