"""How wrong a forecast rate tends to be, and which of its errors go together."""

from dataclasses import dataclass

import numpy as np

from amod_gym.arrays import Floats

# Bounds on a rate's variance over its squared mean.
_LOG_DISPERSION = (np.log(1e-5), np.log(2.0))
_MIN_MEAN = 0.02
_FITTED_CELLS = 300_000
_SCORING_STEPS = 12
# How many cells with no Poisson noise an assumed correlation counts for.
_PRIOR_CELLS = 30.0
_MEMORY_S = 2 * 3_600.0


@dataclass(frozen=True, eq=False)
class Spread:
    """Log-normal errors of a rate. Their correlation is that of the leads times the regions'.

    Attributes:
        log_dispersion: (leads, n) log of the variance over the squared mean, at a mean of 1.
        exponent: The dispersion scales with the mean to this power.
        lead_root: (leads, leads) Cholesky factor of the correlation between leads.
        region_root: (n, n) the same between regions.
    """

    log_dispersion: Floats
    exponent: float
    lead_root: Floats
    region_root: Floats

    @classmethod
    def assumed(cls, leads: int, region_count: int, period_s: int) -> "Spread":
        """For want of data: an error of 20% that grows to 30%, a fifth of it citywide."""
        dispersion = 0.09 - 0.05 * np.exp(-np.arange(leads) * period_s / _MEMORY_S)
        return cls(
            np.log(dispersion)[:, None] + np.zeros(region_count),
            0.0,
            _root(_fading(leads, period_s)),
            _root(np.full((region_count, region_count), 0.2)),
        )

    @classmethod
    def fit(cls, seen: Floats, mean: Floats, period_s: int) -> "Spread":
        """From counts and their forecasts, both (leads, moments, n)."""
        log_dispersion, exponent = _fit_dispersion(seen, mean)
        excess = mean * _dispersion(log_dispersion[:, None], exponent, mean)
        # The part of a standardised error that is the rate's; the rest is Poisson noise.
        loading = np.sqrt(excess / (1 + excess))
        error = (seen - mean) / np.sqrt(np.maximum(mean, _MIN_MEAN) * (1 + excess))
        # Clipping keeps one burst in a quiet region from deciding a correlation.
        weighted, weight = np.clip(error, -4, 4) * loading, loading**2

        leads, _, n = seen.shape
        shared, full = (a.reshape(leads, -1) @ a.reshape(leads, -1).T for a in (weighted, weight))
        by_lead = (shared + _PRIOR_CELLS * _fading(leads, period_s)) / (full + _PRIOR_CELLS)
        shared, full = (a[::4].reshape(-1, n).T @ a[::4].reshape(-1, n) for a in (weighted, weight))
        typical = (shared.sum() - np.trace(shared)) / (full.sum() - np.trace(full) + _PRIOR_CELLS)
        by_region = (shared + _PRIOR_CELLS * typical) / (full + _PRIOR_CELLS)
        return cls(log_dispersion, exponent, _root(by_lead), _root(by_region))

    def next_dispersion(self, mean: Floats) -> Floats:
        """(n,) the variance over the squared mean of the next period's rates."""
        return _dispersion(self.log_dispersion[0], self.exponent, mean)

    def sample(self, mean: Floats, samples: int, rng: np.random.Generator) -> Floats:
        """(samples, periods, n) rates whose expectation is ``mean``."""
        periods, n = mean.shape
        fitted = min(periods, len(self.lead_root))
        noise = rng.standard_normal((periods, samples, n))
        noise[:fitted] = np.tensordot(self.lead_root[:fitted, :fitted], noise[:fitted], axes=1)
        kept = float(self.lead_root[-1] @ self.lead_root[-2])
        for lead in range(fitted, periods):
            noise[lead] = kept * noise[lead - 1] + np.sqrt(1 - kept**2) * noise[lead]
        noise = (noise.reshape(-1, n) @ self.region_root.T).reshape(noise.shape).swapaxes(0, 1)
        log_dispersion = self.log_dispersion[np.minimum(np.arange(periods), fitted - 1)]
        variance = np.log1p(_dispersion(log_dispersion, self.exponent, mean))
        noise *= np.sqrt(variance)
        noise -= variance / 2
        rates: Floats = np.exp(noise, out=noise)
        rates *= mean
        return rates


def _dispersion(log_dispersion: Floats, exponent: float, mean: Floats) -> Floats:
    scaled = log_dispersion + exponent * np.log(np.maximum(mean, _MIN_MEAN))
    dispersion: Floats = np.exp(np.clip(scaled, *_LOG_DISPERSION))
    return dispersion


def _fit_dispersion(seen: Floats, mean: Floats) -> tuple[Floats, float]:
    """Negative binomial likelihood, which rare bursts sway less than they do a variance.

    The log dispersion is a citywide curve over leads, a line for each region, and a term in
    the log of the mean.
    """
    from scipy import sparse
    from scipy.special import digamma

    leads, _, n = seen.shape
    cells = np.flatnonzero(mean > _MIN_MEAN)
    if len(cells) > _FITTED_CELLS:
        cells = np.random.default_rng(0).choice(cells, _FITTED_CELLS, replace=False)
    lead, _, region = np.unravel_index(cells, seen.shape)
    y, mu = seen.ravel()[cells], mean.ravel()[cells]
    distance = np.log1p(np.arange(leads)) / np.log(leads) - 0.5
    curve = distance[:, None] ** np.arange(4)
    own = sparse.csr_array((np.ones(len(y)), (np.arange(len(y)), region)), shape=(len(y), n))
    x = sparse.hstack(
        [sparse.csr_array(np.c_[curve[lead], np.log(mu)]), own, own * distance[lead, None]], "csr"
    )
    prior = np.r_[np.log(0.03), np.zeros(4 + 2 * n)]
    ridge = np.r_[0.5, np.full(4, 5.0), np.full(2 * n, 10.0)]
    beta = prior.copy()
    for _ in range(_SCORING_STEPS):
        size = np.exp(-np.clip(x @ beta, *_LOG_DISPERSION))
        score = digamma(y + size) - digamma(size) - np.log1p(mu / size) + (mu - y) / (size + mu)
        information = (mu / (size + mu)) ** 2 / 2
        curvature = (x.T @ (x * information[:, None])).toarray() + np.diag(ridge)
        step = np.linalg.solve(curvature, x.T @ (-size * score) - ridge * (beta - prior))
        beta += step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < 0.02:
            break
    by_region = beta[5 : 5 + n] + distance[:, None] * beta[5 + n :]
    return (curve @ beta[:4])[:, None] + by_region, float(beta[4])


def _fading(leads: int, period_s: int) -> Floats:
    lead = np.arange(leads)
    correlation: Floats = np.exp(-np.abs(lead[:, None] - lead) * period_s / _MEMORY_S)
    return correlation


def _root(estimate: Floats) -> Floats:
    """The Cholesky factor of a true correlation matrix near the estimated off-diagonal entries."""
    estimate = np.where(np.eye(len(estimate), dtype=bool), 1, np.clip(estimate, -1, 1))
    values, vectors = np.linalg.eigh(estimate)
    root = np.linalg.cholesky((vectors * np.maximum(values, 1e-3)) @ vectors.T)
    unit: Floats = root / np.linalg.norm(root, axis=1, keepdims=True)
    return unit
