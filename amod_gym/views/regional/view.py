"""The translation between the full environment and the regional view."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from amod_gym import clock
from amod_gym.arrays import Floats, Ints
from amod_gym.env import AMoDEnv
from amod_gym.errors import InputError
from amod_gym.extensions.electric.orders import CHARGING_ACTIONS, Plugs, orders
from amod_gym.extensions.electric.view import ELECTRIC_FEATURES, Grid
from amod_gym.extensions.profit.features import PROFIT_FEATURES, observe_profit
from amod_gym.extensions.profit.view import Market, Markets
from amod_gym.observation import Action, Observation
from amod_gym.views.base import View
from amod_gym.views.regional.credit import most_rent_s, nearness
from amod_gym.views.regional.features import FEATURE_COUNT, FEATURES, Expected, Stocks, observe
from amod_gym.views.regional.moves import ACTIONS, action_of, add_moves_within, fill_tasks
from amod_gym.views.usual_day import AHEAD_PERIODS, PAST_PERIODS, UsualDay

_NEVER_S = 1e8


@dataclass(frozen=True, eq=False)
class Reading:
    """One observation by region. ``features`` is (n, features) float32."""

    features: Floats
    stocks: Stocks
    expected: Expected
    plugs: Plugs | None = None


def feature_names_in(city: AMoDEnv) -> tuple[str, ...]:
    """Worlds only append, so that an agent which reads the first features runs in all of them."""
    for_profit, is_electric = city.settings.objective == "profit", city.world.supply is not None
    return FEATURES + PROFIT_FEATURES * for_profit + ELECTRIC_FEATURES * is_electric


class RegionalView(View[Reading]):
    """Three actions for each region: vehicles to send, to receive, and its safety stock.

    An electric fleet has two more: how eagerly to charge, and at what level to stop.
    """

    feature_names, feature_count, action_count = FEATURES, FEATURE_COUNT, len(ACTIONS)

    def __init__(self, city: AMoDEnv) -> None:
        self.feature_names = feature_names_in(city)
        self.feature_count = len(self.feature_names)
        self.action_count = len(ACTIONS + CHARGING_ACTIONS * (city.world.supply is not None))
        super().__init__(city)

    def _fit(self, city: AMoDEnv) -> None:
        if feature_names_in(city) != self.feature_names:
            raise InputError(
                "The regional view's features depend on the objective, so reset cannot change it. "
                "Make another environment."
            )
        super()._fit(city)
        self._markets = Markets(city) if city.settings.objective == "profit" else None
        self._grid = None if city.world.supply is None else Grid(city)
        self._most_rent_s, self._tasks_first = most_rent_s(city), bool(city.settings.tasks_first)
        self._on_streets = city.world.streets is not None
        others = 1 - np.eye(self.region_count)
        self._nearness = nearness(city.travel_time_s)
        self._times_s = np.where(others, self._by_hour_s, _NEVER_S).astype(np.float32, order="C")
        self._help = self._help_periods.astype(np.float32)
        self._single: dict[UsualDay, tuple[Floats, Floats, Floats]] = {}

    def expected(self, reading: Floats) -> Expected:
        """At the moment of an observation's ``clock``."""
        usual, period, second = self._usual_at(reading)
        if usual not in self._single:
            arrays = usual.departures, usual.destinations, np.diff(usual.new_arrivals, 1, 1, 0)
            departures, destinations, arrivals = (a.astype(np.float32) for a in arrays)
            self._single[usual] = departures, destinations, arrivals
        departures, destinations, arrivals = self._single[usual]
        return Expected(
            departures[period : period + PAST_PERIODS + AHEAD_PERIODS],
            destinations[period : period + PAST_PERIODS],
            arrivals[period],
            self._help,
            self._nearness,
            self._times_s[second // clock.HOUR_S % len(self._times_s)],
            float(self._period_s),
            self._most_rent_s,
            self._tasks_first,
        )

    def market(self, reading: Floats) -> Market | None:
        """Likewise, under the profit objective."""
        return None if self._markets is None else self._markets.at(reading)

    def read_anew(self, obs: Observation) -> Reading:
        n, expected = self.region_count, self.expected(obs["clock"])
        names = ("idle", "arriving", "waiting", "recent_departures", "recent_destinations")
        counts = (np.ascontiguousarray(obs[name], np.int32) for name in names)
        idle, arriving, waiting, departures, destinations = counts
        if self._grid is not None:
            arriving = np.asarray(self._grid.arriving(obs), np.int32)
        stocks = Stocks(*np.empty((len(Stocks._fields), n), np.float32))
        features = np.empty((n, self.feature_count), np.float32)
        observe(expected, idle, arriving, waiting, departures, destinations, stocks, features)
        if (market := self.market(obs["clock"])) is not None:
            observe_profit(expected, market, idle, arriving, waiting, departures, stocks, features)
        if self._grid is None:
            return Reading(features, stocks, expected)
        plugs = self._grid.plugs(obs)
        features[:, -len(ELECTRIC_FEATURES) :] = self._grid.features(obs, plugs, expected)
        return Reading(features, stocks, expected, plugs)

    def decision(self, reading: Reading, action: ArrayLike) -> Action:
        if reading.plugs is None:
            return self.tasks(reading, action)
        values = checked_actions(action, (), self.region_count, self.action_count)
        free, soon, spare, unit, most = reading.stocks
        charge, release = orders(reading.plugs, soon, values[:, len(ACTIONS) :].copy())
        gone = charge.astype(np.float32)
        left = replace(reading, stocks=Stocks(free - gone, soon - gone, spare - gone, unit, most))
        tasks = self.tasks(left, values[:, : len(ACTIONS)])
        return {"tasks": tasks, "charge": charge, "release": release}

    def tasks(self, reading: Reading, action: ArrayLike) -> Ints:
        """(n, n) tasks for each region's first three numbers, which are clipped to [-1, 1]."""
        tasks = np.empty((self.region_count, self.region_count), np.int64)
        values = checked_actions(action, (), self.region_count)
        fill_tasks(reading.stocks, values, reading.expected.travel_time_s, tasks)
        if self._on_streets:
            add_moves_within(reading.stocks, values, tasks)
        return tasks

    def action_for(self, reading: Reading, tasks: Ints) -> Floats:
        """The action that sends and receives what ``tasks`` do, and keeps no safety stock.

        It charges as the zero action does.
        """
        moved = np.stack([tasks.sum(axis=1), tasks.sum(axis=0)], axis=1) - tasks.diagonal()[:, None]
        action = np.zeros((self.region_count, self.action_count), np.float32)
        action[:, 2] = -1
        action[:, :2] = action_of(moved / reading.stocks.unit[:, None])
        return action.ravel()


def checked_actions(
    action: ArrayLike, batch: tuple[int, ...], n: int, count: int = len(ACTIONS)
) -> Floats:
    """(*batch, n, count) float32, from that shape or with each city's numbers in one row."""
    try:
        values = np.asarray(action, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"The action must hold numbers, not {action!r:.60}.") from None
    shape = (*batch, n, count)
    if values.shape not in (shape, (*batch, n * count)):
        raise InputError(
            f"The action has shape {values.shape}, but the regional view takes {count} "
            f"numbers for each region: shape {(*batch, n * count)}."
        )
    if not np.isfinite(values).all():
        raise InputError("The action holds NaN or infinity. Give numbers from -1 to 1.")
    return values.clip(-1, 1).reshape(shape).astype(np.float32, order="C")
