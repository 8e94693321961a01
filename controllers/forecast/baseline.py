"""The daily profile around the moment of a forecast, which forecasters correct."""

import numpy as np

from amod_gym import History, clock
from amod_gym.arrays import Floats
from amod_gym.demand.forecast import ForecastQuery

# No request where this many were expected means no record, rather than no demand.
_IMPLAUSIBLE_SILENCE = 20.0


def usual_demand(history: History, query: ForecastQuery) -> tuple[Floats, Floats]:
    """The profile's departures in the recent periods, and in those to forecast.

    Recent periods from before the record began expect nothing, so they tell nothing.
    """
    recent = len(query.recent_departures)
    edges_s = clock.to_seconds(query.now) + np.arange(-recent, query.periods + 1) * history.period_s
    expected = history.profile.expected_departures(edges_s)
    silent = np.cumsum(query.recent_departures.sum(axis=1)) == 0
    if expected[:recent][silent].sum() > _IMPLAUSIBLE_SILENCE:
        expected[:recent][silent] = 0
    return expected[:recent], expected[recent:]
