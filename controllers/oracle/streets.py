"""The plan of ``mpc-streets``, with the true requests and ride ends in place of a forecast."""

from typing import Any

import numpy as np

from amod_gym import Observation
from amod_gym.arrays import Floats
from controllers.base import Env
from controllers.hindsight.foresight import Foresight
from controllers.mpc_pooled.stocks import STEPS_PER_PERIOD
from controllers.mpc_streets.controller import StreetsController

# The share of a stock's usual deviation that is left: pickups cross borders, and delay rides.
_UNCERTAIN = 0.6


class StreetsOracle(StreetsController):
    """Tasks name regions and not corners, so even it needs spare vehicles for short pickups."""

    causal = False

    def __init__(self, env: Env, horizon: int) -> None:
        super().__init__(env, samples=1, forecaster="profile", horizon=horizon)
        self._foresight = Foresight(env)

    def _forecast(self, obs: Observation) -> tuple[Floats, Floats, Floats]:
        n, self._future = self.region_count, self._foresight.requests(obs)
        coming = self._future.between(0, self._horizon * self.period_s)
        trips = np.zeros((self._horizon, n, n))
        np.add.at(
            trips,
            ((coming.time_s // self.period_s).astype(int), coming.origin, coming.destination),
            1,
        )
        departures = trips.sum(axis=2)
        return departures, departures[None], trips / np.maximum(departures, 1)[..., None]

    def _stock_ahead(self, obs: Observation, *forecast: Any) -> tuple[Floats, Floats]:
        mean, rates, share, factor = forecast
        _, deviation = self._stocks.stocks(obs, *forecast)
        stock, _ = self._stocks.stocks(obs, 0 * mean, 0 * rates, share, factor)
        future, changes = self._future, np.zeros((len(stock) + 1, self.region_count))
        for time_s, region, change in (
            (future.time_s, future.origin, -1),
            (future.time_s + future.duration_s, future.destination, 1),
        ):
            step = (time_s * STEPS_PER_PERIOD // self.period_s).clip(max=len(stock)).astype(int)
            np.add.at(changes, (step, region), change)
        return stock + (changes.cumsum(axis=0) - changes / 2)[:-1], _UNCERTAIN * deviation
