"""Fitting how far real days stray from the profile, by the method of moments."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats, Ints
from amod_gym.demand.drifting import Drift
from amod_gym.fitting.calibration import day_types, usual_days

_BIN_S = 900
_LAG_BINS = 4
_MAX_VARIANCE = 1.0
# A quiet region takes the city's variance until its squared expected counts sum to about this.
_REGION_PRIOR = 2_000.0
_DAYS_FOR_OWN_SIZE = 4


def fit_drift(days: Sequence[date], departures: Ints, *, jointly: bool = True) -> Drift:
    """Fit to (days, slots, n) counts. With one day of each type nothing can be seen to drift.

    Unless it is done ``jointly``, weekends are merged with weekdays and each part takes in some of
    the others, so that generated days vary too much. Scenarios of fit version 1 keep that.
    """
    kinds, usual = day_types(days), usual_days(days, departures)
    binned = departures.reshape(len(days), clock.DAY_S // _BIN_S, -1, departures.shape[2]).sum(2)
    groups = [binned[usual & (kinds == kind)].astype(float) for kind in (0, 1)]
    groups = [group for group in groups if len(group) > 1]
    if not groups:
        return Drift(day_sd=0.0, hour_sd=0.0, region_sd=0.0)
    if not jointly:
        return _fit_each_part(*_against_means(groups))
    # Too few days of either type tell the two apart no better than chance.
    apart = len(groups) == 2 and min(map(len, groups)) >= _DAYS_FOR_OWN_SIZE
    main = _against_means(groups[:1] if apart else groups)
    drift = _fit_together(_fit_each_part(*main), *main)
    if not apart:
        return drift
    weekday, weekend = (max(_city_variance(*_against_means([group])), 1e-4) for group in groups)
    return replace(drift, weekend_factor=float(np.clip(np.sqrt(weekend / weekday), 0.5, 2)))


def _against_means(groups: list[Floats]) -> tuple[Floats, Floats, float]:
    """Counts, their type's means, and what makes up for having fitted those to the same days."""
    seen = np.concatenate(groups)
    expected = np.concatenate([np.broadcast_to(g.mean(axis=0), g.shape) for g in groups])
    return seen, expected, len(seen) / (len(seen) - len(groups))


def _city_variance(seen: Floats, expected: Floats, inflation: float) -> float:
    counts, means = seen.sum(axis=2), expected.sum(axis=2)
    return float((inflation * (counts - means) ** 2 - means).sum() / max((means**2).sum(), 1e-9))


def _fit_each_part(seen: Floats, expected: Floats, inflation: float) -> Drift:
    def rescaled(axes: tuple[int, ...]) -> Floats:
        total = np.maximum(expected.sum(axes, keepdims=True), 1e-9)
        scaled: Floats = expected * seen.sum(axes, keepdims=True) / total
        return scaled

    def excess(counts: Floats, means: Floats) -> Floats:
        beyond_poisson: Floats = inflation * (counts - means) ** 2 - means
        return beyond_poisson

    def overall(counts: Floats, means: Floats) -> float:
        return float(excess(counts, means).sum() / max((means**2).sum(), 1e-9))

    def memory_s(counts: Floats, means: Floats) -> float:
        error = counts - means
        covariance = inflation * (error[:, _LAG_BINS:] * error[:, :-_LAG_BINS]).sum()
        correlation = covariance / max(excess(counts, means).sum(), 1e-9)
        return float(-_LAG_BINS * _BIN_S / np.log(np.clip(correlation, 0.05, 0.95)))

    city, city_at_day_level = seen.sum(axis=2), rescaled((1, 2)).sum(axis=2)
    at_city_level = rescaled((2,))
    region_variance = (
        excess(seen, at_city_level).sum(axis=(0, 1)) + _REGION_PRIOR * overall(seen, at_city_level)
    ) / ((at_city_level**2).sum(axis=(0, 1)) + _REGION_PRIOR)
    return Drift(
        day_sd=_log_sd(overall(city.sum(axis=1), expected.sum(axis=(1, 2)))),
        hour_sd=_log_sd(overall(city, city_at_day_level)),
        hour_memory_s=memory_s(city, city_at_day_level),
        region_sd=tuple(_log_sd(variance) for variance in region_variance),
        region_memory_s=memory_s(seen, at_city_level),
    )


def _fit_together(first: Drift, seen: Floats, expected: Floats, inflation: float) -> Drift:
    """Match the variance of regions' bins, of the city's bins, and of whole days at once."""
    error, bins = seen - expected, np.arange(seen.shape[1])
    city, city_error = expected.sum(axis=2), error.sum(axis=2)
    lag_s = np.abs(bins[:, None] - bins) * _BIN_S
    # (bins, bins) sums over days: the city's covariance beyond Poisson, and its unit.
    covariance = inflation * city_error.T @ city_error - np.diag(city.sum(axis=0))
    products = city.T @ city
    squares = (expected**2).sum(axis=(0, 1))
    excess = (inflation * error**2 - expected).sum(axis=(0, 1))

    # A region's bins vary by the citywide parts and by its own.
    overall = excess.sum() / max(squares.sum(), 1e-9)
    in_all = (excess + _REGION_PRIOR * overall) / (squares + _REGION_PRIOR)
    shared = np.trace(products) - squares.sum()
    citywide = (np.trace(covariance) - excess.sum()) / shared if shared > 1e-9 else in_all.max()
    citywide = float(np.clip(citywide, 0, _MAX_VARIANCE))
    own = np.maximum(in_all - citywide, 0) / (1 + citywide)
    covariance -= np.einsum("dti,dsi->ts", expected * own, expected, optimize=True) * np.exp(
        -lag_s / first.region_memory_s
    )
    # Whole days' variance tells the part that holds all day from the one that fades.
    fading = products * np.exp(-lag_s / first.hour_memory_s)
    lasting = (covariance - citywide * fading).sum() / max((products - fading).sum(), 1e-9)
    lasting = float(np.clip(lasting, 0, citywide))
    return replace(
        first,
        day_sd=_log_sd(lasting),
        hour_sd=_log_sd((citywide - lasting) / (1 + lasting)),
        region_sd=tuple(map(_log_sd, own)),
    )


def _log_sd(relative_variance: float) -> float:
    return float(np.sqrt(np.log1p(np.clip(relative_variance, 0, _MAX_VARIANCE))))
