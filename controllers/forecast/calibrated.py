"""A forecaster whose samples are as wide as its errors on the training days."""

from dataclasses import replace

import numpy as np

from amod_gym import History, clock
from amod_gym.arrays import Floats
from amod_gym.demand.forecast import Forecast, ForecastQuery
from amod_gym.observation import RECENT_PERIODS
from controllers.forecast.baseline import usual_demand
from controllers.forecast.covariates import Covariates, CovariateTable, read_covariates
from controllers.forecast.level import LEADS, fit_coefficients, level_features, predict_level
from controllers.forecast.profile import ProfileForecaster
from controllers.forecast.series import MIN_DAYS, TrainingSeries, usable_days
from controllers.forecast.spread import Spread

# Moments of forecast times regions. This bounds the time and memory of a fit.
_TRAINING_CELLS = 80_000
_MEMORY_S = 3_600.0
_FADE_S = 2 * 3_600.0
# How many requests it takes to move a destination's pull half of the way from 1.
_PRIOR_REQUESTS = 200.0


class CalibratedForecaster:
    """Regresses the level ahead on recent levels, and samples its own past errors' distribution.

    With under three training days it takes the ``profile`` forecast and an assumed spread.

    Args:
        history: The training days.
        covariates: A file, Polars frame or dict with a ``time`` column and columns of numbers.
            A forecast uses no row later than its own time.
    """

    def __init__(self, history: History, *, covariates: "CovariateTable | None" = None) -> None:
        self._history = history
        self._coefficients: Floats | None = None
        readings = {} if covariates is None else read_covariates(covariates)
        n = history.profile.region_count
        if usable_days(history) < MIN_DAYS or not history.departures.any():
            self._covariates = Covariates(readings, np.zeros(0))
            self._spread = Spread.assumed(LEADS, n, history.period_s)
            return

        series = TrainingSeries.unchecked(history, LEADS)
        moments = min(len(series.rows), _TRAINING_CELLS // n)
        rows = np.sort(np.random.default_rng(0).choice(series.rows, moments, replace=False))
        self._covariates = Covariates(readings, series.time_s[rows])
        past = rows[:, None] + np.arange(-RECENT_PERIODS, 0)
        features = level_features(
            series.seen[past], series.expected[past], self._covariates.features(series.time_s[rows])
        )
        ahead = rows + np.arange(LEADS)[:, None]
        seen, expected = series.seen[ahead], series.expected[ahead]
        self._coefficients = fit_coefficients(features, seen, expected, history.period_s)
        level = predict_level(self._coefficients, features, LEADS, history.period_s)
        self._spread = Spread.fit(seen, expected * level, history.period_s)

    def forecast(self, query: ForecastQuery, rng: np.random.Generator) -> Forecast:
        from controllers.forecast.surges import Surges

        surges, period_s = None, self._history.period_s
        if self._coefficients is None:
            forecast = ProfileForecaster(self._history).forecast(query, rng)
        else:
            recent, ahead = usual_demand(self._history, query)
            dispersion = self._spread.next_dispersion(recent[-1])
            surges = Surges.find(
                query.recent_departures.astype(float), recent, dispersion, period_s
            )
            known = self._covariates.features(np.array([clock.to_seconds(query.now)]))[0]
            features = level_features(surges.ordinary, recent, known)
            forecast = Forecast(
                ahead * predict_level(self._coefficients, features, query.periods, period_s)
            )
        if forecast.destination_share is None:
            forecast = replace(forecast, destination_share=corrected_shares(self._history, query))
        mean = forecast.departures
        rates = self._spread.sample(mean, query.samples, rng) if query.samples else None
        if surges is not None:
            mean = surges.added_to_mean(mean)
            if rates is not None:
                rates = surges.added_to_samples(rates, rng)
        return replace(forecast, departures=mean, rate_samples=rates)


def corrected_shares(history: History, query: ForecastQuery) -> Floats:
    """(periods, n, n) usual shares, each column scaled by its recent requests over their share."""
    offset_s = (np.arange(-len(query.recent_departures), query.periods) + 0.5) * history.period_s
    past = offset_s < 0
    time_s = clock.to_seconds(query.now) + offset_s
    weight = np.exp(offset_s[past] / _MEMORY_S)
    departures = (weight[:, None] * query.recent_departures).astype(np.float32)
    expected = np.tensordot(departures, history.profile.shares_at(time_s[past]), axes=2)
    pull = (weight @ query.recent_destinations + _PRIOR_REQUESTS) / (expected + _PRIOR_REQUESTS)
    fading = (pull ** np.exp(-offset_s[~past, None] / _FADE_S)).astype(np.float32)
    share: Floats = history.profile.shares_at(time_s[~past]) * fading[:, None]
    share /= share.sum(axis=2, keepdims=True)
    return share
