"""Fitting how far real days stray from the profile, by the method of moments."""

from collections.abc import Sequence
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


def fit_drift(days: Sequence[date], departures: Ints) -> Drift:
    """Fit to (days, slots, n) counts. With one day of each type nothing can be seen to drift."""
    kinds, usual = day_types(days), usual_days(days, departures)
    binned = departures.reshape(len(days), clock.DAY_S // _BIN_S, -1, departures.shape[2]).sum(2)
    groups = [binned[usual & (kinds == kind)].astype(float) for kind in (0, 1)]
    groups = [group for group in groups if len(group) > 1]
    if not groups:
        return Drift(day_sd=0.0, hour_sd=0.0, region_sd=0.0)
    seen = np.concatenate(groups)
    expected = np.concatenate([np.broadcast_to(g.mean(axis=0), g.shape) for g in groups])
    # Each mean was fitted to the days it is compared with.
    inflation = len(seen) / (len(seen) - len(groups))

    def rescaled(axes: tuple[int, ...]) -> Floats:
        total = np.maximum(expected.sum(axes, keepdims=True), 1e-9)
        scaled: Floats = expected * seen.sum(axes, keepdims=True) / total
        return scaled

    def excess(counts: Floats, means: Floats) -> Floats:
        beyond_poisson: Floats = inflation * (counts - means) ** 2 - means
        return beyond_poisson

    def pooled(counts: Floats, means: Floats) -> float:
        return float(excess(counts, means).sum() / max((means**2).sum(), 1e-9))

    def memory_s(counts: Floats, means: Floats) -> float:
        error = counts - means
        covariance = inflation * (error[:, _LAG_BINS:] * error[:, :-_LAG_BINS]).sum()
        correlation = covariance / max(excess(counts, means).sum(), 1e-9)
        return float(-_LAG_BINS * _BIN_S / np.log(np.clip(correlation, 0.05, 0.95)))

    city, city_at_day_level = seen.sum(axis=2), rescaled((1, 2)).sum(axis=2)
    at_city_level = rescaled((2,))
    region_variance = (
        excess(seen, at_city_level).sum(axis=(0, 1)) + _REGION_PRIOR * pooled(seen, at_city_level)
    ) / ((at_city_level**2).sum(axis=(0, 1)) + _REGION_PRIOR)
    return Drift(
        day_sd=_log_sd(pooled(city.sum(axis=1), expected.sum(axis=(1, 2)))),
        hour_sd=_log_sd(pooled(city, city_at_day_level)),
        hour_memory_s=memory_s(city, city_at_day_level),
        region_sd=tuple(_log_sd(variance) for variance in region_variance),
        region_memory_s=memory_s(seen, at_city_level),
    )


def _log_sd(relative_variance: float) -> float:
    return float(np.sqrt(np.log1p(np.clip(relative_variance, 0, _MAX_VARIANCE))))
