"""The day type's profile, scaled to the recent level."""

import numpy as np

from amod_gym import History
from amod_gym.demand.forecast import Forecast, ForecastQuery
from controllers.forecast.baseline import usual_demand

_MEMORY_S = 2_700.0
_CITY_FADE_S = 6 * 3_600.0
_REGION_FADE_S = 2 * 3_600.0
# How many requests it takes to move a level half of the way from 1.
_PRIOR_REQUESTS = 80.0


class ProfileForecaster:
    """Scales the profile by how busy the city and each region have lately been against it.

    Both corrections fade with lead time. With no training day, recent demand is carried forward.
    """

    def __init__(self, history: History) -> None:
        self._history = history

    def forecast(self, query: ForecastQuery, rng: np.random.Generator) -> Forecast:
        period_s = self._history.period_s
        weight = np.exp(-np.arange(len(query.recent_departures))[::-1] * period_s / _MEMORY_S)
        seen = weight @ query.recent_departures
        if not self._history.days:
            n = len(seen)
            since_first = np.cumsum(query.recent_departures.sum(axis=1)) > 0
            popularity = weight @ query.recent_destinations + 1e-9
            return Forecast(
                np.tile(seen / max(float(weight @ since_first), 1), (query.periods, 1)),
                destination_share=np.broadcast_to(
                    popularity / popularity.sum(), (query.periods, n, n)
                ),
            )
        recent, ahead = usual_demand(self._history, query)
        expected = weight @ recent
        city = (seen.sum() + _PRIOR_REQUESTS) / (expected.sum() + _PRIOR_REQUESTS)
        region = (seen + _PRIOR_REQUESTS) / (city * expected + _PRIOR_REQUESTS)
        lead_s = np.arange(query.periods)[:, None] * period_s
        level = city ** np.exp(-lead_s / _CITY_FADE_S) * region ** np.exp(-lead_s / _REGION_FADE_S)
        return Forecast(ahead * level)
