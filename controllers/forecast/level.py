"""How far demand will stand from the profile: a Poisson regression for each lead."""

import numpy as np

from amod_gym.arrays import Floats
from amod_gym.observation import RECENT_PERIODS

LEADS = 48
_MEMORIES = np.array([0.7, 2.5, 8.0, 30.0])  # In periods.
_WEIGHTS = np.exp(-np.arange(RECENT_PERIODS)[::-1] / _MEMORIES[:, None])
# How many requests it takes to move a ratio half of the way from 1. Blending a quick and a
# cautious ratio lets the regression choose how far to trust a quiet region.
_CITY_PRIOR_REQUESTS = 40.0
_REGION_PRIOR_REQUESTS = (8.0, 80.0)
_FEATURES = len(_MEMORIES) * (1 + len(_REGION_PRIOR_REQUESTS))
_FADE_S = 3 * 3_600.0
_RIDGE = 100.0
_CAUTIONS = (0.01, 0.3, 3.0, 100.0)
_MAX_LOG_LEVEL = 4.0
_NEWTON_STEPS = 10


def level_features(seen: Floats, expected: Floats, covariates: Floats) -> Floats:
    """(..., n, features) from the recent periods (..., 48, n) and covariates (..., columns).

    They are log ratios of requests to the profile, for the city and for each region within it.
    """
    seen, expected = _WEIGHTS @ seen, _WEIGHTS @ expected
    city = (seen.sum(axis=-1, keepdims=True) + _CITY_PRIOR_REQUESTS) / (
        expected.sum(axis=-1, keepdims=True) + _CITY_PRIOR_REQUESTS
    )
    ratios = [np.broadcast_to(city, seen.shape)]
    ratios += [(seen + prior) / (city * expected + prior) for prior in _REGION_PRIOR_REQUESTS]
    shared = np.broadcast_to(covariates[..., None], (*covariates.shape, seen.shape[-1]))
    return np.concatenate([*np.log(ratios), shared], axis=-2).swapaxes(-1, -2)


def fit_coefficients(features: Floats, seen: Floats, expected: Floats, period_s: int) -> Floats:
    """(LEADS, features) from features (moments, n, features) and what followed (LEADS, moments, n).

    Thin data leaves them near a rule of thumb: the last hour's level, fading with lead.
    """
    x = features.reshape(-1, features.shape[-1])
    base = expected.reshape(LEADS, -1)
    counts = np.where(base > 0, seen.reshape(LEADS, -1), 0)
    priors = np.zeros((LEADS, x.shape[1]))
    priors[:, [2, _FEATURES - 2]] = np.exp(-np.arange(LEADS) * period_s / _FADE_S)[:, None]
    caution = _choose_caution(x, counts, base, priors) if x.shape[1] > _FEATURES else 0.0
    coefficients, beta = np.empty_like(priors), priors[0]
    for lead in range(LEADS):
        # Each lead starts from the one before, which is nearly its answer.
        beta = _regress(x, counts[lead], base[lead], priors[lead], caution, start=beta)
        coefficients[lead] = beta
    return coefficients


def _regress(
    x: Floats, counts: Floats, base: Floats, prior: Floats, caution: float, start: Floats
) -> Floats:
    """Newton's method. ``caution`` is the covariates' ridge penalty for each request."""
    beta, ridge = start, np.full(len(prior), _RIDGE)
    ridge[_FEATURES:] += caution * counts.sum()
    for _ in range(_NEWTON_STEPS):
        mean = base * _level(x @ beta)
        # The floor keeps a step from overshooting where the mean is far too low.
        curvature = (x.T * np.maximum(mean, counts / 4)) @ x + np.diag(ridge)
        step = np.linalg.solve(curvature, (counts - mean) @ x - ridge * (beta - prior))
        beta = beta + step
        if np.abs(step).max() < 0.02:
            break
    return beta


def _choose_caution(x: Floats, counts: Floats, base: Floats, priors: Floats) -> float:
    """Fit on each half of the days and test on the other.

    A covariate is the same in all regions and for hours, so it has far less data than it seems.
    """
    halves = slice(len(x) // 2), slice(len(x) // 2, None)

    def loss(caution: float) -> float:
        total = 0.0
        for lead in (2, 11, 23):
            for fit, test in (halves, halves[::-1]):
                prior = priors[lead]
                beta = _regress(x[fit], counts[lead, fit], base[lead, fit], prior, caution, prior)
                level = _level(x[test] @ beta)
                total += float(base[lead, test] @ level - counts[lead, test] @ np.log(level))
        return total

    return min(_CAUTIONS, key=loss)


def predict_level(coefficients: Floats, features: Floats, periods: int, period_s: int) -> Floats:
    """(periods, ..., n) factors on the profile. Past the fitted leads they fade to 1."""
    lead = np.arange(periods)
    fade = np.exp(-np.maximum(lead - LEADS + 1, 0) * period_s / _FADE_S)
    by_lead = coefficients[np.minimum(lead, LEADS - 1)] * fade[:, None]
    return _level(np.tensordot(by_lead, features, axes=(1, -1)))


def _level(log_level: Floats) -> Floats:
    level: Floats = np.exp(np.clip(log_level, -_MAX_LOG_LEVEL, _MAX_LOG_LEVEL))
    return level
