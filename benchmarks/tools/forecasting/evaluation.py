"""Running forecasters through held-out days."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from amod_gym import DataWarning, History, InputError, clock
from amod_gym.arrays import Floats, Ints
from amod_gym.demand.forecast import checked_forecast
from amod_gym.observation import RECENT_PERIODS
from benchmarks.tools.forecasting.held_out import HeldOut
from benchmarks.tools.forecasting.record import Record
from controllers import CalibratedForecaster, Forecast, Forecaster, ForecastQuery
from controllers.forecast.adapter import build_forecaster, find_forecaster
from controllers.forecast.baseline import usual_demand
from controllers.forecast.covariates import read_covariates
from controllers.forecast.series import MIN_DAYS, usable_days

BASELINES = ("last-week", "plain-profile")
WITH_COVARIATES = "calibrated+covariates"
SAMPLES = 100
_HORIZON_S = 2 * clock.HOUR_S
_EVERY_S = 900
_WINDOW_S = 1_800

Row = dict[str, Any]
# The regions scored, the kind of target, and the minutes from the forecast to the target's end.
_Key = tuple[str, str, int]
NAMES = ("mae", "crps", "coverage_50", "coverage_90", "inclusive_coverage_90")


def choose(names: Sequence[str], covariates: Path | None) -> list[str]:
    """The forecasters to score. A bad name or table is refused before any long work."""
    if not names:
        raise InputError("--forecasters names none. Give names with commas between.")
    for name in names:
        if name not in BASELINES:
            try:
                find_forecaster(name)
            except InputError as error:
                raise InputError(f"{error} The baselines are {', '.join(BASELINES)}.") from None
    if covariates is not None:
        read_covariates(covariates)
    return list(dict.fromkeys(names)) + [WITH_COVARIATES] * (covariates is not None)


def evaluate(held_out: HeldOut, name: str, covariates: Path | None, seed: int) -> list[Row]:
    """Mean scores by regions and target; none, with a warning, if the data cannot serve."""
    if reason := _obstacle(held_out, name):
        warnings.warn(f"{name} is left out: {reason}.", DataWarning, stacklevel=2)
        return []
    rng = np.random.default_rng(seed)
    totals: dict[_Key, Floats] = defaultdict(lambda: np.zeros(len(NAMES)))
    cells: dict[_Key, int] = defaultdict(int)
    for day in held_out.days:
        history = held_out.history_before(day)
        forecaster = _build(name, history, held_out.record, day, covariates)
        for key, scored in _score_day(forecaster, held_out.record, day, _busy(history), rng):
            totals[key] += scored.sum(axis=1)
            cells[key] += scored.shape[1]
    return [
        {"forecaster": name}
        | dict(zip(("regions", "target", "lead_min"), key, strict=True))
        | {"cells": cells[key]}
        | dict(zip(NAMES, (totals[key] / cells[key]).tolist(), strict=True))
        for key in totals
    ]


def _obstacle(held_out: HeldOut, name: str) -> str | None:
    if name == "last-week":
        for day in held_out.days:
            if day - timedelta(days=7) not in held_out.record.days:
                return f"the day a week before {day} is not recorded"
    if name == "lstm" and usable_days(held_out.history_before(held_out.days[0])) < MIN_DAYS:
        return f"it needs {MIN_DAYS} days before {held_out.days[0]}"
    return None


def _build(
    name: str, history: History, record: Record, day: date, covariates: Path | None
) -> Forecaster:
    if name == "last-week":
        return LastWeek(record, day)
    if name == WITH_COVARIATES:
        return CalibratedForecaster(history, covariates=covariates)
    return build_forecaster(PlainProfile if name == "plain-profile" else name, history)


def _busy(history: History) -> Ints:
    """The quarter of the regions with the most requests on the training days."""
    requests = history.departures.sum(axis=(0, 1))
    return np.argsort(-requests, kind="stable")[: -(-len(requests) // 4)]


def _score_day(
    forecaster: Forecaster, record: Record, day: date, busy: Ints, rng: np.random.Generator
) -> Iterator[tuple[_Key, Floats]]:
    period_s, slots = record.period_s, record.departures.shape[1]
    departures, destinations = record.leading_up(day, RECENT_PERIODS)
    horizon, window = _HORIZON_S // period_s, max(1, _WINDOW_S // period_s)
    for slot in range(0, slots, max(1, _EVERY_S // period_s)):
        past = slice(slot, slot + RECENT_PERIODS)
        seen = departures[past.stop : past.stop + horizon]
        now = datetime.combine(day, time()) + timedelta(seconds=slot * period_s)
        recent = departures[past].copy(), destinations[past].copy()
        query = ForecastQuery(now, *recent, len(seen), SAMPLES)
        mean, rates, _ = checked_forecast(forecaster, query, rng)
        draws = rng.poisson(rates)
        by_lead = score(mean, draws, seen)
        targets = [("period", lead + 1, by_lead[:, lead]) for lead in range(len(seen))]
        targets += [("every period", horizon, by_lead[:, lead]) for lead in range(len(seen))]
        if len(seen) >= window:
            sums = [values[..., :window, :].sum(axis=-2) for values in (mean, draws, seen)]
            targets.append(("sum", window, score(*sums)))
            city = score(*(values.sum(axis=-1, keepdims=True) for values in sums))
            yield ("city", "sum", window * period_s // 60), city
        for target, periods, scored in targets:
            yield ("all", target, periods * period_s // 60), scored
            yield ("busy", target, periods * period_s // 60), scored[:, busy]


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
