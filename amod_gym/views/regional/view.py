"""The translation between the full environment and the regional view."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from amod_gym import clock
from amod_gym.arrays import Floats, Ints
from amod_gym.env import AMoDEnv
from amod_gym.errors import InputError
from amod_gym.extensions.protocol import ViewExtension
from amod_gym.observation import Action, Observation
from amod_gym.views.base import View
from amod_gym.views.regional.credit import FAR, nearness
from amod_gym.views.regional.features import (
    FEATURE_COUNT,
    FEATURES,
    Expected,
    Stocks,
    observe,
)
from amod_gym.views.regional.moves import ACTIONS, action_of, add_moves_within, fill_tasks
from amod_gym.views.transport import between_regions_s
from amod_gym.views.usual_day import AHEAD_PERIODS, PAST_PERIODS, UsualDay


@dataclass(frozen=True, eq=False)
class Reading:
    """One observation by region. ``features`` is (n, features) float32.

    ``filled`` holds what each extension keeps for its part of the decision.
    """

    features: Floats
    stocks: Stocks
    expected: Expected
    filled: tuple[Any, ...] = ()


class RegionalView(View[Reading]):
    """Three actions for each region: vehicles to send, to receive, and its safety stock.

    Extensions only append features and actions, so an agent that knows the first runs everywhere.
    """

    feature_names: tuple[str, ...] = ()
    past_periods = PAST_PERIODS
    task_action_count = len(ACTIONS)

    def _fit(self, city: AMoDEnv) -> None:
        world = city.world
        views = (one.view(world) for one in world.extensions.values())
        self.extensions: list[ViewExtension] = [one for one in views if one is not None]
        features = sum((one.feature_names for one in self.extensions), FEATURES)
        self.feature_names = checked_names(features, self.feature_names)
        self.feature_count = len(features)
        self.action_names = sum((one.action_names for one in self.extensions), ACTIONS)
        self.action_count = len(self.action_names)
        super()._fit(city)
        self.most_rent_s = world.objective.vehicle_value_s(world)
        self._tasks_first = bool(city.settings.tasks_first)
        self._on_streets = city.world.streets is not None
        self._nearness = nearness(city.travel_time_s)
        self.far = self._nearness[FAR]
        self._times_s = between_regions_s(self._by_hour_s)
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
            self.most_rent_s,
            self._tasks_first,
        )

    def read_anew(self, obs: Observation) -> Reading:
        n, expected = self.region_count, self.expected(obs["clock"])
        for one in self.extensions:
            obs = one.adjusted(obs)
        names = ("idle", "arriving", "waiting", "recent_departures", "recent_destinations")
        counts = {name: np.ascontiguousarray(obs[name], np.int32) for name in names}
        idle, arriving, waiting, departures, destinations = counts.values()
        stocks = Stocks(*np.empty((len(Stocks._fields), n), np.float32))
        features = np.empty((n, self.feature_count), np.float32)
        observe(expected, idle, arriving, waiting, departures, destinations, stocks, features)
        filled, first = [], FEATURE_COUNT
        for one in self.extensions:
            filled.append(one.fill({**obs, **counts}, expected, stocks, features, first))
            first += len(one.feature_names)
        return Reading(features, stocks, expected, tuple(filled))

    def read_all(self, observations: list[Observation]) -> tuple[Floats, list[Reading]]:
        """(envs, n, features), and what ``decisions`` needs."""
        readings = list(map(self.read_anew, observations))
        return np.array([one.features for one in readings]), readings

    def decisions(self, readings: list[Reading], actions: Floats) -> list[Action]:
        return list(map(self.decision, readings, actions))

    def decision(self, reading: Reading, action: ArrayLike) -> Action:
        if self.action_count == len(ACTIONS):
            return self.tasks(reading, action)
        values = checked_actions(action, (), self.region_count, self.action_count)
        fields, stocks = self.extension_fields(reading, values[:, len(ACTIONS) :])
        tasks = self.tasks(replace(reading, stocks=stocks), values[:, : len(ACTIONS)])
        return {"tasks": tasks, **fields}

    def extension_fields(self, reading: Reading, values: Floats) -> tuple[Observation, Stocks]:
        """From the extensions' columns of an action. Also the stocks that those leave."""
        fields: Observation = {}
        stocks, first = reading.stocks, 0
        for one, filled in zip(self.extensions, reading.filled, strict=True):
            own = values[:, first : (first := first + len(one.action_names))]
            added, taken = one.decide(filled, stocks, own)
            gone, (free, soon, spare, unit, most) = np.asarray(taken, np.float32), stocks
            stocks = Stocks(free - gone, soon - gone, spare - gone, unit, most)
            fields |= added
        return fields, stocks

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

        Extensions' actions are zero.
        """
        moved = np.stack([tasks.sum(axis=1), tasks.sum(axis=0)], axis=1) - tasks.diagonal()[:, None]
        action = np.zeros((self.region_count, self.action_count), np.float32)
        action[:, 2] = -1
        action[:, :2] = action_of(moved / reading.stocks.unit[:, None])
        return action.ravel()


def checked_names(features: tuple[str, ...], before: tuple[str, ...]) -> tuple[str, ...]:
    if before not in ((), features):
        raise InputError(
            "The regional view's features depend on the objective and the extensions, so reset "
            "cannot change them. Make another environment."
        )
    if len(set(features)) < len(features):
        raise InputError("An extension's feature has the name of another. Rename it.")
    return features


def checked_actions(
    action: ArrayLike, batch: tuple[int, ...], n: int, count: int = len(ACTIONS)
) -> Floats:
    """(*batch, n, count) float32, from that shape or with each environment's numbers flattened."""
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
