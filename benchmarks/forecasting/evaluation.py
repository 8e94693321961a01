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
from amod_gym.observation import RECENT_PERIODS
from benchmarks.forecasting import scores
from benchmarks.forecasting.baselines import LastWeek, PlainProfile
from benchmarks.forecasting.held_out import HeldOut
from benchmarks.forecasting.record import Record
from controllers import CalibratedForecaster, Forecaster, ForecastQuery
from controllers.forecast.covariates import read_covariates
from controllers.forecast.outlook import build_forecaster, checked_forecast, find_forecaster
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
    totals: dict[_Key, Floats] = defaultdict(lambda: np.zeros(len(scores.NAMES)))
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
        | dict(zip(scores.NAMES, (totals[key] / cells[key]).tolist(), strict=True))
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
        by_lead = scores.score(mean, draws, seen)
        targets = [("period", lead + 1, by_lead[:, lead]) for lead in range(len(seen))]
        targets += [("every period", horizon, by_lead[:, lead]) for lead in range(len(seen))]
        if len(seen) >= window:
            sums = [values[..., :window, :].sum(axis=-2) for values in (mean, draws, seen)]
            targets.append(("sum", window, scores.score(*sums)))
            city = scores.score(*(values.sum(axis=-1, keepdims=True) for values in sums))
            yield ("city", "sum", window * period_s // 60), city
        for target, periods, scored in targets:
            yield ("all", target, periods * period_s // 60), scored
            yield ("busy", target, periods * period_s // 60), scored[:, busy]
