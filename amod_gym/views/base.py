"""What every learning view knows of its city."""

from abc import ABC, abstractmethod
from typing import Any, Generic, Protocol, TypeVar

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from amod_gym import clock
from amod_gym.arrays import Floats
from amod_gym.env import AMoDEnv, all_or_nothing
from amod_gym.fitting.travel_times import help_time_s
from amod_gym.observation import Action, Observation
from amod_gym.views.usual_day import AHEAD_PERIODS, UsualDay
from amod_gym.world import World

_A_MONDAY_S = 4 * clock.DAY_S


class Featured(Protocol):
    @property
    def features(self) -> Floats:
        """(n, features) float32."""


Reading = TypeVar("Reading", bound=Featured)


class View(ABC, Generic[Reading]):
    """Depends on the observation and the training days alone, so it is causal.

    Attributes:
        reward_scale: Turns a reward in hours into the objective's unit for each request of an
            average period.
        feature_names: A region's. A world may append to those of the class.
        task_action_count: How many of a region's actions make tasks. Extensions' follow them.
    """

    feature_names: tuple[str, ...]
    action_names: tuple[str, ...] = ()
    feature_count: int
    action_count: int
    task_action_count: int
    _ahead_periods = AHEAD_PERIODS
    _latest: tuple[Observation, Reading] | None

    def __init__(self, city: AMoDEnv) -> None:
        self.region_count = city.region_count
        self._days: dict[tuple[int, int, float], UsualDay] = {}
        self._history = city.history()
        self._fit(city)
        self._world: World | None = city.world

    @abstractmethod
    def read_anew(self, obs: Observation) -> Reading: ...

    @abstractmethod
    def tasks(self, reading: Reading, action: ArrayLike) -> Action:
        """(n, n) tasks, and any values, for an action, which is clipped to [-1, 1]."""

    def decision(self, reading: Reading, action: ArrayLike) -> Action:
        """The full environment's action: the tasks, and any fields of extensions."""
        return self.tasks(reading, action)

    def read(self, obs: Observation) -> Reading:
        """Each wrapper reads the same observation, so the latest reading is kept."""
        if self._latest is None or self._latest[0] is not obs:
            self._latest = (obs, self.read_anew(obs))
        return self._latest[1]

    def follow(self, env: gymnasium.Env[Any, Any]) -> None:
        """Take up the settings of the episode that ``env`` has begun, if they are new."""
        city = env.unwrapped
        assert isinstance(city, AMoDEnv)
        if city.world is not self._world:
            with all_or_nothing(city):
                self._world = None
                if city.history() is not self._history:
                    self._days, self._history = {}, city.history()
                self._fit(city)
            self._world = city.world

    def _fit(self, city: AMoDEnv) -> None:
        self._period_s = city.settings.period_s
        self._turnaround_s = city.settings.turnaround_s or 0
        self._by_hour_s = city.travel_time_by_hour_s
        profile = self._history.profile
        self._help_periods = help_time_s(profile, city.travel_time_s) / self._period_s
        start_s = clock.to_seconds(city.window.start)
        span_s = np.array([start_s, start_s + city.window.duration_s])
        requests = float(profile.expected_departures(span_s).sum())
        requests_per_period = max((requests or city.fleet_size) / city.episode_periods, 1.0)
        unit = city.world.objective.reward_per_request(city.world)
        self.reward_scale = 1 / (unit * requests_per_period)
        self._latest = None
        self._usual_day(city.window.start.weekday(), int(start_s % clock.DAY_S))

    def _usual_at(self, reading: Floats) -> tuple[UsualDay, int, int]:
        """The usual day, its period and the second of the day at an observation's ``clock``."""
        hour, weekday, _ = reading.tolist()
        second = min(round(hour * clock.HOUR_S), clock.DAY_S - 1)
        return self._usual_day(round(weekday), second), second // self._period_s, second

    def _usual_day(self, weekday: int, second: int) -> UsualDay:
        key = (weekday, second % self._period_s, self._turnaround_s)
        if key not in self._days:
            start_s = _A_MONDAY_S + weekday * clock.DAY_S + key[1]
            self._days[key] = UsualDay.starting(
                start_s,
                self._history.profile,
                self._period_s,
                self._turnaround_s,
                self._ahead_periods,
            )
        return self._days[key]
