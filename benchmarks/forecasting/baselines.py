"""Forecasts that ignore the day so far, which a forecaster has to beat."""

from datetime import date, timedelta

import numpy as np

from amod_gym import History, clock
from benchmarks.forecasting.record import Record
from controllers import Forecast, ForecastQuery
from controllers.forecast.baseline import usual_demand


class PlainProfile:
    """The training days' weekday or weekend profile, unscaled."""

    def __init__(self, history: History) -> None:
        self._history = history

    def forecast(self, query: ForecastQuery, rng: np.random.Generator) -> Forecast:
        return Forecast(usual_demand(self._history, query)[1])


class LastWeek:
    """The counts seven days before ``day``. It forecasts within that day only."""

    def __init__(self, record: Record, day: date) -> None:
        self._counts = record.departures[record.days.index(day - timedelta(days=7))]
        self._period_s = record.period_s

    def forecast(self, query: ForecastQuery, rng: np.random.Generator) -> Forecast:
        first = int(clock.to_seconds(query.now) % clock.DAY_S) // self._period_s
        return Forecast(self._counts[first : first + query.periods].astype(float))
