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
# A covariate is the same in all regions and for hours, so its cells are far from independent.
_COVARIATE_RIDGE_PER_REQUEST = 1.0
_MAX_LOG_LEVEL = 4.0
_NEWTON_STEPS = 4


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
    usual = np.zeros(x.shape[1])
    usual[[2, _FEATURES - 2]] = 1
    coefficients, beta = np.empty((LEADS, x.shape[1])), usual
    for lead in range(LEADS):
        base = expected[lead].ravel()
        counts = np.where(base > 0, seen[lead].ravel(), 0)
        prior = usual * np.exp(-lead * period_s / _FADE_S)
        ridge = np.full(len(beta), _RIDGE)
        ridge[_FEATURES:] += _COVARIATE_RIDGE_PER_REQUEST * counts.sum()
        # Each lead starts from the one before, which is nearly its answer.
        for _ in range(2 if lead else 2 * _NEWTON_STEPS):
            mean = base * _level(x @ beta)
            curvature = (x.T * np.maximum(mean, counts / 4)) @ x + np.diag(ridge)
            beta = beta + np.linalg.solve(curvature, (counts - mean) @ x - ridge * (beta - prior))
        coefficients[lead] = beta
    return coefficients


def predict_level(coefficients: Floats, features: Floats, periods: int, period_s: int) -> Floats:
    """(periods, ..., n) factors on the profile. Past the fitted leads they fade to 1."""
    lead = np.arange(periods)
    fade = np.exp(-np.maximum(lead - LEADS + 1, 0) * period_s / _FADE_S)
    by_lead = coefficients[np.minimum(lead, LEADS - 1)] * fade[:, None]
    return _level(np.tensordot(by_lead, features, axes=(1, -1)))


def _level(log_level: Floats) -> Floats:
    level: Floats = np.exp(np.clip(log_level, -_MAX_LOG_LEVEL, _MAX_LOG_LEVEL))
    return level
