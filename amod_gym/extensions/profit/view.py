"""What the training days say about the money to be made from a moment on."""

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats, Ints
from amod_gym.extensions.profit.objective import Profit
from amod_gym.extensions.profit.steps import PROFIT_FEATURES, Market, add_features
from amod_gym.extensions.protocol import ViewExtension
from amod_gym.observation import Observation, read_clock
from amod_gym.views.regional.features import Expected, Stocks
from amod_gym.views.usual_day import AHEAD_PERIODS
from amod_gym.world import World

_MOST_KEPT_CELLS = 4_000_000


class ProfitView(ViewExtension):
    """A city's ``Market`` at each moment, and the features that follow from it."""

    feature_names = PROFIT_FEATURES

    def __init__(self, world: World, profit: Profit) -> None:
        self._settings, self._window, self._prices = world.settings, world.window, profit.prices
        self._profile, self._by_hour_s = world.history().profile, world.travel_time_by_hour_s
        self._fares, self._usual_fare = profit.expected_fares(world), profit.usual_ride(world).fare
        self._kept: dict[bytes, Market] = {}

    def fill(
        self, obs: Observation, expected: Expected, stocks: Stocks, features: Floats, first: int
    ) -> None:
        counts = obs["idle"], obs["arriving"], obs["waiting"], obs["recent_departures"]
        add_features(self.compiled(obs["clock"]), first, expected, *counts, stocks, features)

    def compiled(self, reading: Floats) -> Market:
        if (key := reading.tobytes()) in self._kept:
            return self._kept[key]
        market = self._made(clock.to_seconds(read_clock(reading, self._window.start.date())))
        if len(self._kept) * market.share.size < _MOST_KEPT_CELLS:
            self._kept[key] = market
        return market

    def _made(self, now_s: float) -> Market:
        settings, profile, period_s = self._settings, self._profile, self._settings.period_s
        middles_s = now_s + (np.arange(AHEAD_PERIODS) + 0.5) * period_s
        share = profile.shares_at(middles_s)
        factor = profile.duration_factor_at(middles_s) * profile.duration_spread.mean()
        ride_s = profile.duration_s * factor[:, None, None]
        drive_s = self._by_hour_s[int(now_s // clock.HOUR_S) % len(self._by_hour_s)]
        price = self._prices.empty / clock.HOUR_S
        margin = self._fares[clock.slot_of_day(middles_s, len(self._fares))] - price * ride_s
        left_s = clock.to_seconds(self._window.start) + self._window.duration_s - now_s
        patience_s = settings.patience_s

        def lag(seconds: Floats) -> Ints:
            return np.rint(seconds / period_s).clip(1, AHEAD_PERIODS).astype(np.int64, order="C")

        return Market(
            np.ascontiguousarray(share, np.float32),
            np.ascontiguousarray((share * margin).sum(axis=2) / self._usual_fare, np.float32),
            lag(ride_s[0] + (settings.turnaround_s or 0)),
            lag(drive_s),
            np.ascontiguousarray(price * drive_s / self._usual_fare, np.float32),
            # A controller may be shown a moment after its own episode, whose end it cannot know.
            int(np.ceil((left_s if left_s >= 0 else clock.DAY_S) / period_s)),
            1.0 if patience_s is None else patience_s / (patience_s + period_s),
        )
