"""Scores of sampled counts against the count that came."""

import numpy as np

from amod_gym.arrays import Floats, Ints

NAMES = ("mae", "crps", "coverage_50", "coverage_90", "inclusive_coverage_90")


def score(mean: Floats, draws: Ints, seen: Ints) -> Floats:
    """(scores, ...) in the order of ``NAMES``, from draws (samples, ...)."""
    draws, k = np.sort(draws, axis=0), len(draws)
    # Dividing by k (k - 1) makes the CRPS unbiased for any number of draws.
    half_gap = np.tensordot(2.0 * np.arange(k) - k + 1, draws, axes=1) / (k * (k - 1))
    crps = np.abs(draws - seen).mean(axis=0) - half_gap
    # Counts tie, so the outcome holds a range of ranks. The share of that range inside an
    # interval averages exactly the interval's level if the forecast is right.
    low, high = (draws < seen).sum(axis=0) / (k + 1), ((draws <= seen).sum(axis=0) + 1) / (k + 1)
    inside_50, inside_90 = (
        (np.clip(high, tail, 1 - tail) - np.clip(low, tail, 1 - tail)) / (high - low)
        for tail in (0.25, 0.05)
    )
    return np.stack([np.abs(mean - seen), crps, inside_50, inside_90, inside_90 > 0])
