"""What the training days say about the money to be made from a moment on."""

from typing import NamedTuple

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats, Ints
from amod_gym.env import AMoDEnv
from amod_gym.observation import read_clock
from amod_gym.views.base import usual_ride
from amod_gym.views.usual_day import AHEAD_PERIODS

_MOST_KEPT_CELLS = 4_000_000


class Market(NamedTuple):
    """Money is in usual fares, and lags are periods until the vehicle can serve again.

    Attributes:
        share: (ahead, n, n) where each period's rides go.
        margin: (ahead, n) a ride's mean fare, less the cost of driving it.
        ride_lag, drive_lag, drive_cost: (n, n) of a ride, and of an empty drive.
        periods_left: Until the episode ends, after which nothing is earned.
        staying: The share of the unserved customers who are still there a period later.
    """

    share: Floats
    margin: Floats
    ride_lag: Ints
    drive_lag: Ints
    drive_cost: Floats
    periods_left: int
    staying: float


class Markets:
    """A city's ``Market`` at each moment."""

    def __init__(self, city: AMoDEnv) -> None:
        self._settings, self._window = city.settings, city.window
        self._profile, self._by_hour_s = city.history().profile, city.travel_time_by_hour_s
        self._fares, self._usual_fare = city.world.expected_fares(), usual_ride(city).fare
        self._kept: dict[bytes, Market] = {}

    def at(self, reading: Floats) -> Market:
        """At the moment of an observation's ``clock``."""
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
        price = settings.money_prices.empty / clock.HOUR_S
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
