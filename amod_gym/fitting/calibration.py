"""Fitting a daily profile to trips. Thin data borrows from its neighbours in time and space."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Bools, Floats, Ints
from amod_gym.demand.playback import Playback
from amod_gym.demand.profile import DailyProfile
from amod_gym.fitting.fare_fit import FareFit

SLOT_S = 300
_SHARE_SLOTS = 48
_SPREAD_STEPS = 512
# A day is an outlier with under this share of a typical day's trips, or of one of its type.
_OUTLIER_SHARE, _OUTLIER_SHARE_OF_TYPE = 0.05, 0.2
# How many trips a coarser estimate counts for when it is blended with a finer one.
_RATE_PRIOR_TRIPS = 40.0
_SHARE_PRIOR_TRIPS = 100.0
_DURATION_PRIOR_TRIPS = 1.0
_FACTOR_PRIOR_TRIPS = 50.0


def count_departures(log: Playback, region_count: int, slot_s: int) -> Ints:
    """(days, slots, n) requests by origin on each of ``log.days``."""
    slots = -(-clock.DAY_S // slot_s)
    counts = np.zeros((len(log.days), slots, region_count), np.int32)
    for index, day in enumerate(log.days):
        start_s = clock.to_seconds(day)
        trips = log.trips.between(start_s, start_s + clock.DAY_S, zero_s=start_s)
        cell = (trips.time_s / slot_s).astype(np.int64) * region_count + trips.origin
        counts[index] = np.bincount(cell, minlength=slots * region_count).reshape(slots, -1)
    return counts


def day_types(days: Sequence[date]) -> Ints:
    return clock.day_type(clock.day_numbers(days) * clock.DAY_S)


def typical_total(totals: Ints | Floats) -> float:
    """The median of days' totals, weighted by them, so that nearly empty days have no vote."""
    if not totals.any():
        return 0.0
    return float(np.quantile(totals, 0.5, weights=totals, method="inverted_cdf"))


def usual_days(days: Sequence[date], departures: Ints) -> Bools:
    """False for stray dates, holidays and part-recorded days: those unlike others of their type."""
    hour = np.arange(departures.shape[1]) * 24 // departures.shape[1]
    hourly = departures.sum(axis=2) @ (hour[:, None] == np.arange(24)).astype(float)
    totals = hourly.sum(axis=1)
    usual: Bools = totals >= _OUTLIER_SHARE * typical_total(totals)
    for kind in (0, 1):
        same = usual & (day_types(days) == kind)
        usual[same] = totals[same] >= _OUTLIER_SHARE_OF_TYPE * typical_total(totals[same])
        same &= usual
        if same.sum() >= 4:
            # The square root gives Poisson noise the same size in every hour.
            root = np.sqrt(hourly[same])
            distance = np.linalg.norm(root - np.median(root, axis=0), axis=1)
            usual[same] = distance <= 4 * max(float(np.median(distance)), 2.0)
    return usual


def fit_departures(days: Sequence[date], departures: Ints) -> Floats:
    """(2, slots, n) mean departures. A day type with no usual day takes the other's."""
    if not len(days):
        return np.zeros((2, *departures.shape[1:]))
    usual, kinds = usual_days(days, departures), day_types(days)
    fitted = []
    for kind in (0, 1):
        chosen = usual & (kinds == kind)
        chosen = chosen if chosen.any() else usual
        counts = departures[chosen].sum(axis=0).astype(float)
        city = counts.sum(axis=1, keepdims=True)
        shape = _sharpen(city, np.ones_like(city), widths_s=(7200, 1800, 450, 100))
        by_region = _sharpen(counts, shape * np.ones_like(counts), widths_s=(7200, 1800, 450))
        fitted.append(by_region / chosen.sum())
    return np.stack(fitted)


def _sharpen(counts: Floats, shape: Floats, widths_s: Sequence[float]) -> Floats:
    """Bend ``shape`` toward ``counts`` at ever finer scales, as far as the counts can bear."""
    from scipy.ndimage import gaussian_filter1d

    def with_totals(values: Floats) -> Floats:
        scaled: Floats = values * counts.sum(axis=0) / np.maximum(values.sum(axis=0), 1e-12)
        return scaled

    fit = with_totals(shape)
    for width_s in widths_s:
        sigma = width_s * len(counts) / clock.DAY_S
        prior = _RATE_PRIOR_TRIPS / max(1.0, sigma * np.sqrt(2 * np.pi))
        seen, fitted = gaussian_filter1d(np.stack([counts, fit]), sigma, axis=1, mode="wrap")
        fit = with_totals(fit * (seen + prior) / (fitted + prior))
    return fit


def fit_profile(
    log: Playback, travel_time_s: Floats, departures: Ints | None = None
) -> DailyProfile:
    """Fit departures, destinations and durations, weekdays apart from weekends, and any fares.

    ``departures`` are the full counts by ``SLOT_S``, if the log is only a sample of the trips.
    """
    n, trips = len(travel_time_s), log.trips
    if departures is None:
        departures = count_departures(log, n, SLOT_S)
    pair = trips.origin.astype(np.int64) * n + trips.destination
    slot = clock.day_type(trips.time_s) * _SHARE_SLOTS
    slot += clock.slot_of_day(trips.time_s, _SHARE_SLOTS)
    counts = np.bincount(slot * n * n + pair, minlength=2 * _SHARE_SLOTS * n * n)
    mean_s, factor, spread = _fit_durations(trips.duration_s, pair, slot, travel_time_s)
    fare = None
    if trips.fare is not None and len(trips):
        fit = FareFit(n * n)
        fit.add(pair, trips.duration_s, trips.fare)
        fare = fit.fares(np.arange(n * n), mean_s.ravel()).reshape(1, n, n)
    return DailyProfile(
        fit_departures(log.days, departures),
        _fit_shares(counts.astype(np.float32).reshape(2, _SHARE_SLOTS, n, n)),
        mean_s,
        factor,
        spread,
        fare,
    )


def _fit_shares(counts: Floats) -> Floats:
    def blend(seen: Floats, prior: Floats, prior_trips: float) -> Floats:
        share: Floats = (seen + prior_trips * prior) / (seen.sum(-1, keepdims=True) + prior_trips)
        return share

    all_day = counts.sum(axis=(0, 1))
    popularity = all_day.sum(axis=0) + np.float32(1e-6)
    share = blend(all_day, popularity / popularity.sum(), 0.01)
    nearby = sum((np.roll(counts, shift, axis=1) for shift in (-2, -1, 1, 2)), start=counts)
    for seen in (nearby.sum(axis=0), nearby, counts):
        share = blend(seen, share, _SHARE_PRIOR_TRIPS)
    return share


def _fit_durations(
    duration_s: Floats, pair: Ints, slot: Ints, travel_time_s: Floats
) -> tuple[Floats, Floats, Floats]:
    n = len(travel_time_s)
    rides = np.bincount(pair, minlength=n * n).reshape(n, n)
    total_s = np.bincount(pair, duration_s, minlength=n * n).reshape(n, n)
    prior_s = travel_time_s.copy()
    np.fill_diagonal(prior_s, np.trace(total_s) / max(np.trace(rides), 1))
    mean_s = (total_s + _DURATION_PRIOR_TRIPS * prior_s) / (rides + _DURATION_PRIOR_TRIPS)

    usual_s = np.maximum(mean_s.ravel()[pair], 1e-9)
    prior = _FACTOR_PRIOR_TRIPS * max(float(usual_s.mean()) if len(pair) else 0.0, 1.0)
    factor = (np.bincount(slot, duration_s, minlength=2 * _SHARE_SLOTS) + prior) / (
        np.bincount(slot, usual_s, minlength=2 * _SHARE_SLOTS) + prior
    )
    if not len(pair):
        return mean_s, factor.reshape(2, -1), np.ones(1)
    some = slice(None, None, 1 + len(pair) // 500_000)
    ratios = np.sort(duration_s[some] / (usual_s[some] * factor[slot[some]]))
    # Equally many ratios to a step keeps both the mean and the long tail.
    # A small sample is repeated, or the steps that hold one ratio fewer would weigh too much.
    ratios = np.repeat(ratios, 500 * _SPREAD_STEPS // len(ratios) or 1)
    spread = np.array([step.mean() for step in np.array_split(ratios, _SPREAD_STEPS)])
    return mean_s, factor.reshape(2, -1), spread
