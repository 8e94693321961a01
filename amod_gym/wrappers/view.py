"""The translation between the full environment and the learning view."""

from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from amod_gym import clock
from amod_gym.arrays import Floats, Ints
from amod_gym.env import AMoDEnv
from amod_gym.errors import InputError
from amod_gym.fitting.travel_times import help_time_s
from amod_gym.observation import Observation
from amod_gym.wrappers.usual_day import AHEAD_PERIODS, PAST_PERIODS, UsualDay

FEATURES = (
    "spare",
    "idle",
    "waiting",
    "stock_in_1",
    "stock_in_3",
    "stock_in_6",
    "stock_in_12",
    "stock_in_24",
    "unit",
    "level",
    "remoteness",
    "city_spare",
    "city_spare_in_12",
)
FEATURE_LIMIT = 3.0
# The spare vehicles that a region wants, in its own unit, at these actions and linearly between.
_ACTIONS = np.array([-1.0, 0.0, 1.0])
_UNITS = np.array([0.0, 0.5, 3.0])
_A_MONDAY_S = 4 * clock.DAY_S


@dataclass(frozen=True, eq=False)
class Reading:
    """One observation by region.

    Attributes:
        features: (n, features) float32.
        spare: Vehicles expected to be left over by the time that help could come.
        soon: Vehicles expected to be idle, less the queue, after one period.
        unit: The deviation that chance alone gives ``spare``.
        travel_time_s: (n, n) for drives that start now.
    """

    features: Floats
    spare: Floats
    soon: Floats
    unit: Floats
    travel_time_s: Floats


class RegionView:
    """Depends on the observation and the training days alone, so it is causal."""

    def __init__(self, city: AMoDEnv) -> None:
        self.region_count = city.region_count
        self._days: dict[tuple[int, int], UsualDay] = {}
        self._history = city.history()
        self._fit(city)

    def follow(self, env: gymnasium.Env[Any, Any]) -> None:
        """Take up the settings of the episode that ``env`` has begun, if they are new."""
        city = env.unwrapped
        assert isinstance(city, AMoDEnv)
        if city.world is not self._world:
            if city.history() is not self._history:
                self._days, self._history = {}, city.history()
            self._fit(city)

    def _fit(self, city: AMoDEnv) -> None:
        self._world = city.world
        self._period_s = city.settings.period_s
        self._by_hour_s = city.travel_time_by_hour_s
        self._profile = self._history.profile
        self._help_periods = help_time_s(self._profile, city.travel_time_s) / self._period_s
        start_s = clock.to_seconds(city.window.start)
        span_s = np.array([start_s, start_s + city.window.duration_s])
        requests = float(self._profile.expected_departures(span_s).sum())
        self.requests_per_period = max((requests or city.fleet_size) / city.episode_periods, 1.0)
        self._latest: tuple[Observation, Reading] | None = None
        self._usual_day(city.window.start.weekday(), int(start_s % clock.DAY_S))

    def _usual_day(self, weekday: int, second: int) -> UsualDay:
        key = (weekday, second % self._period_s)
        if key not in self._days:
            start_s = _A_MONDAY_S + weekday * clock.DAY_S + key[1]
            self._days[key] = UsualDay.starting(start_s, self._profile, self._period_s)
        return self._days[key]

    def read(self, obs: Observation) -> Reading:
        """Each wrapper reads the same observation, so the latest reading is kept."""
        if self._latest is None or self._latest[0] is not obs:
            self._latest = (obs, self.read_anew(obs))
        return self._latest[1]

    def read_anew(self, obs: Observation) -> Reading:
        from amod_gym.wrappers.projection import project

        hour, weekday, _ = obs["clock"].tolist()
        second = min(round(hour * clock.HOUR_S), clock.DAY_S - 1)
        usual, period = self._usual_day(round(weekday), second), second // self._period_s
        counts = {name: np.ascontiguousarray(obs[name], np.int32) for name in obs}
        features, spare, soon, unit = project(
            counts["idle"],
            counts["arriving"],
            counts["waiting"],
            counts["recent_departures"],
            counts["recent_destinations"],
            usual.departures[period : period + PAST_PERIODS + AHEAD_PERIODS],
            usual.destinations[period : period + PAST_PERIODS],
            usual.new_arrivals[period],
            self._help_periods,
            FEATURE_LIMIT,
        )
        hour = second // clock.HOUR_S % len(self._by_hour_s)
        return Reading(features, spare, soon, unit, self._by_hour_s[hour])

    def tasks(self, reading: Reading, action: ArrayLike) -> Ints:
        """(n, n) tasks for a compact action, which is clipped to [-1, 1]."""
        from amod_gym.wrappers.transport import fill_shortfalls

        try:
            values = np.asarray(action, np.float64)
        except (TypeError, ValueError):
            raise InputError(f"The action must hold numbers, not {action!r:.60}.") from None
        if values.shape != reading.unit.shape:
            raise InputError(
                f"The action has shape {values.shape}, but the learning view takes one number "
                f"for each region: shape {reading.unit.shape}."
            )
        if not np.isfinite(values).all():
            raise InputError("The action holds NaN or infinity. Give numbers from -1 to 1.")
        wanted = reading.unit * np.interp(values, _ACTIONS, _UNITS)
        tasks: Ints = fill_shortfalls(wanted, reading.spare, reading.soon, reading.travel_time_s)
        return tasks

    def action_for(self, reading: Reading, tasks: Ints) -> Floats:
        """The action nearest to wanting just what ``tasks`` leave each region with."""
        received = tasks.sum(axis=0) - tasks.sum(axis=1)
        # Shortfalls are rounded up, so half a vehicle less is the middle of what gives these.
        left = reading.spare + received - 0.5 * (received > 0)
        action: Floats = np.interp(left / reading.unit, _UNITS, _ACTIONS)
        return action


def view_of(env: gymnasium.Env[Any, Any]) -> RegionView:
    """The view that an inner wrapper already has, or a new one."""
    if env.has_wrapper_attr("region_view"):
        view: RegionView = env.get_wrapper_attr("region_view")
        return view
    if not isinstance(env.unwrapped, AMoDEnv):
        raise InputError(f"The learning view wraps an amod-gym environment, not {env}.")
    return RegionView(env.unwrapped)
