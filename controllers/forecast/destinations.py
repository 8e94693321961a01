"""Destination shares, corrected by where requests have lately gone."""

import numpy as np

from amod_gym import History, clock
from amod_gym.arrays import Floats
from controllers.forecast.forecaster import ForecastQuery

_MEMORY_S = 3_600.0
_FADE_S = 2 * 3_600.0
# How many requests it takes to move a destination's pull half of the way from 1.
_PRIOR_REQUESTS = 200.0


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
