"""The requests and rides that the coming periods are expected to bring. No action changes them."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.demand.forecast import Forecaster, ForecastQuery, checked_forecast
from amod_gym.views.usual_day import PAST_PERIODS

# The periods after which stocks are projected.
HORIZONS = (1, 2, 3, 4, 6, 9, 12, 18, 24, 36, 48)
AHEAD_PERIODS = HORIZONS[-1]
DEMAND_FEATURES = (
    "size",
    "level",
    "city_level",
    "surprise",
    "inflow_surprise",
    "demand_now",
    "demand_trend",
    "net_inflow_in_3",
    "net_inflow_in_12",
)

_LEAD = np.arange(1, AHEAD_PERIODS + 1, dtype=np.float32)[:, None]
_WITHIN = (np.array(HORIZONS)[:, None] >= _LEAD.T).astype(np.float32)
_AGE = np.arange(PAST_PERIODS)[::-1]
# The last periods alone, for surprises; a few, for the city; and more, for a region.
_MEMORIES = (np.array([0.4, 0.7, 0.87])[:, None] ** _AGE).astype(np.float32)
# How many requests it takes to move a level half of the way from 1.
_CITY_PRIOR_REQUESTS, _REGION_PRIOR_REQUESTS = 60, 80
# Nearly half of the city's level lasts the day.
_CITY_FADE, _REGION_FADE = 0.45 + 0.55 * np.exp(-_LEAD / 16), np.exp(-_LEAD / 18)
_RELATIVE_ERROR = 0.07
_FEW_REQUESTS = 0.05


class Usual(NamedTuple):
    """What the training days say about the periods around now. All are float32.

    Attributes:
        before, departures: (past, n) and (ahead, n) requests by origin.
        arrivals: (ahead, n) rides, not yet requested, that end in each period.
        share: (n, n) where the next hour's rides go.
        lead: (ahead, n) 1 for the periods until help could come, and then 0.
    """

    before: Floats
    departures: Floats
    arrivals: Floats
    share: Floats
    lead: Floats


class Outlook(NamedTuple):
    """Any leading axes are environments. All are float32.

    Attributes:
        net: (horizons, n) rides that will end, less requests, of all that is yet to be requested.
        deviation: (horizons, n) its standard deviation.
        net_until_help: (n,) the same by the time that help could come.
        unit: (n,) the standard deviation that chance alone gives that.
        features: (features, n).
    """

    net: Floats
    deviation: Floats
    net_until_help: Floats
    unit: Floats
    features: Floats


def outlook_of(
    usual: Usual, departures: Ints, destinations: Ints, forecast: tuple[Floats, Floats] | None
) -> Outlook:
    """From recent requests (..., periods, n), and ``forecast_flows`` in place of the profile."""
    left, bound = (
        counts[..., -PAST_PERIODS:, :].astype(np.float32) for counts in (departures, destinations)
    )
    # Silence before the first request is more likely the start of the record.
    memories = _MEMORIES * (left.sum(axis=-1).cumsum(axis=-1) > 0)[..., None, :]
    seen, expected = _MEMORIES @ left, memories @ usual.before
    city = (seen.sum(axis=-1, keepdims=True) + _CITY_PRIOR_REQUESTS) / (
        expected.sum(axis=-1, keepdims=True) + _CITY_PRIOR_REQUESTS
    )
    own = (seen + _REGION_PRIOR_REQUESTS) / (city * expected + _REGION_PRIOR_REQUESTS)
    city, own = city[..., 1:2, :], own[..., 2:, :]
    lately_bound = _MEMORIES[2] @ bound
    if forecast is not None:
        out, into = forecast
    elif usual.before.any() or usual.departures.any():
        level = (1 + (city - 1) * _CITY_FADE) * (1 + (own - 1) * _REGION_FADE)
        out, into = usual.departures * level, usual.arrivals * (level @ _origins(usual))
    else:
        periods = np.maximum(memories[..., 2:, :].sum(axis=-1, keepdims=True), 1)
        out = np.ones_like(_LEAD) * seen[..., 2:, :] / periods
        into = (_LEAD > 2) * lately_bound[..., None, :] / periods

    net, traffic = into - out, into + out
    unit = np.sqrt(1 + (traffic * usual.lead).sum(axis=-2))
    net_by, out_by = _WITHIN @ net, _WITHIN @ out
    city, own = city[..., 0, :], own[..., 0, :]
    due, due_in = city * own * expected[..., 0, :], seen[..., 2, :] @ usual.share
    in_2, in_3, in_9 = (out_by[..., HORIZONS.index(periods), :] for periods in (2, 3, 9))
    net_in_3, net_in_12 = (net_by[..., HORIZONS.index(periods), :] for periods in (3, 12))
    features = (
        np.log(unit) - 1.5,
        5 * (own - 1),
        np.broadcast_to(5 * (city - 1), own.shape),
        (seen[..., 0, :] - due) / np.sqrt(due + 1),
        (lately_bound - due_in) / np.sqrt(due_in + 1),
        np.log((in_2 + 0.3) / unit),
        2 * np.log((np.maximum(in_9 - in_3, 0) / 6 + 0.2) / (in_3 / 3 + 0.2)),
        net_in_3 / unit,
        (net_in_12 - net_in_3) / (3 * unit),
    )
    return Outlook(
        net_by,
        np.sqrt(1 + _WITHIN @ traffic + (_RELATIVE_ERROR * out_by) ** 2),
        (net * usual.lead).sum(axis=-2),
        unit,
        np.stack(features, axis=-2),
    )


def forecast_flows(
    forecaster: Forecaster, usual: Usual, now: datetime, departures: Ints, destinations: Ints
) -> tuple[Floats, Floats]:
    """(..., ahead, n) the forecaster's requests by origin, and the rides that then end."""
    *batch, _, n = departures.shape
    out, into = np.empty((2, *batch, AHEAD_PERIODS, n), np.float32)
    usual_bound = usual.departures @ usual.share
    for env in np.ndindex(*batch):
        query = ForecastQuery(now, departures[env].copy(), destinations[env].copy(), AHEAD_PERIODS)
        mean, _, share = checked_forecast(forecaster, query, np.random.default_rng(0))
        bound = mean @ usual.share
        # Scaling keeps the usual lengths of rides. Where none is usual, they take two periods.
        level = (bound + _FEW_REQUESTS) / (usual_bound + _FEW_REQUESTS)
        arrivals = usual.arrivals * level if usual.arrivals.any() else (_LEAD > 2) * bound
        if share is not None:
            hour = slice(PAST_PERIODS)
            drawn = np.einsum("pi,pij->j", mean[hour], share[hour]) + 1
            arrivals = arrivals * (1 + (drawn / (bound[hour].sum(axis=0) + 1) - 1) * _REGION_FADE)
        out[env], into[env] = mean, arrivals
    return out, into


def _origins(usual: Usual) -> Floats:
    """(n, n) each origin's share of the next hour's rides to a destination."""
    rides = usual.departures[:PAST_PERIODS].sum(axis=0)[:, None] * usual.share + 1e-6
    shares: Floats = rides / rides.sum(axis=0)
    return shares
