"""The Gymnasium environment."""

import math
import os
from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from amod_gym import clock
from amod_gym.arrays import Ints
from amod_gym.checks import MAX_EPISODE_HOURS, MAX_FLEET, number, whole_number
from amod_gym.demand.disturbances import check_disturbed_regions
from amod_gym.demand.process import DemandProcess, Window, checked_process, checked_sample
from amod_gym.errors import InputError
from amod_gym.observation import (
    RECENT_PERIODS,
    Observation,
    RecentDemand,
    clock_reading,
    observation_space,
)
from amod_gym.rendering import Snapshot, positions, text, window
from amod_gym.requests import Requests
from amod_gym.scenario.history import History
from amod_gym.scenario.hourly import hourly_times_s
from amod_gym.scenario.scenario import Scenario
from amod_gym.simulator.placement import checked_placement, even_placement
from amod_gym.simulator.settings import Settings

if TYPE_CHECKING:
    from amod_gym.simulator.regions.simulator import Simulator


class AMoDEnv(gymnasium.Env[Observation, ArrayLike]):
    """A fleet serves requests; each step sends idle vehicles between regions for one period.

    Args:
        scenario: A ``Scenario``, the path of a saved one, ``"hangzhou"`` or ``"nyc"``.
        day: Play back this recorded day, with everything fitted on earlier days only.
            Without it, each reset draws a new day.
        start: Time of day at which the episode starts, such as ``"18:00"``.
        hours: Length of the episode. By default the scenario's, or until midnight.
        fleet_size: Number of vehicles. By default the scenario's.
        placement: (n,) vehicles in each region at the start. By default evenly spread.
        demand: Draws the episodes in place of the scenario's demand. Forecasters do not see it.
        day_type: ``"weekday"`` or ``"weekend"``, for generated days.
        tick_s: The simulator's time step.
        period_s: The time between decisions; a multiple of ``tick_s``.
        empty_weight: The cost of a second driven empty, in seconds waited.
        hourly_travel_times: Let empty drives take the time of the hour in which they start.
        patience_s: Customers leave after this wait. By default they never do.
        lost_cost_s: The charge for each who leaves, on top of their wait.
        lookahead: The number of periods in the observation's ``arriving``.
        render_mode: None, ``"rgb_array"``, ``"human"`` or ``"ansi"``.
    """

    metadata = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 12}  # noqa: RUF012

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] = "hangzhou",
        *,
        day: str | date | None = None,
        start: str | time | None = None,
        hours: float | None = None,
        fleet_size: int | None = None,
        placement: ArrayLike | None = None,
        demand: DemandProcess | None = None,
        day_type: str | None = None,
        tick_s: int = 6,
        period_s: int = 300,
        empty_weight: float = 0.05,
        hourly_travel_times: bool = False,
        patience_s: float | None = None,
        lost_cost_s: float | None = None,
        lookahead: int = 48,
        render_mode: str | None = None,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(
                f"render_mode must be None, 'rgb_array', 'human' or 'ansi', not {render_mode!r}."
            )
        if day is not None and day_type is not None:
            raise InputError("A day has its own type. Give day or day_type, not both.")
        self.render_mode = render_mode
        self.scenario = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
        self.settings = Settings(tick_s, period_s, empty_weight, patience_s, lost_cost_s)
        self.day = None if day is None else clock.parse_day(day)
        self.window = self._window(self.day or self.scenario.nominal_day(day_type), start, hours)
        self.episode_periods = math.ceil(self.window.duration_s / self.settings.period_s)

        recorded = self.scenario.recorded if self.day and demand is None else None
        if recorded is not None:
            recorded.check_covers(self.window)
        self._training = self.scenario if self.day is None else self.scenario.before(self.day)
        self.demand = recorded or (
            self._training.demand if demand is None else checked_process(demand)
        )
        self.travel_time_s = self._training.travel_time_s
        self.travel_time_by_hour_s = (
            hourly_times_s(self._training) if hourly_travel_times else self.travel_time_s[None]
        )
        self.settings = self.settings.with_lost_cost(float(self.travel_time_by_hour_s.max()))
        self.region_count = n = len(self.scenario.regions)
        check_disturbed_regions(self.demand, n)
        self.placement = self._placement(fleet_size, placement)
        self.fleet_size = int(self.placement.sum())

        self._lookahead = whole_number("lookahead", lookahead, 2, 1_000)
        self.observation_space = observation_space(n, self.fleet_size, self._lookahead)
        self.action_space = gymnasium.spaces.Box(0, max(self.fleet_size, 1), (n, n), np.float32)
        self._simulator: Simulator | None = None

    def _window(self, day: date, start: str | time | None, hours: float | None) -> Window:
        first = clock.parse_time_of_day(self.scenario.start if start is None else start)
        moment = datetime.combine(day, first)
        hours = self.scenario.hours if hours is None else hours
        if hours is None:
            hours = 24 - clock.to_seconds(moment) % clock.DAY_S / clock.HOUR_S
        tick_s = self.settings.tick_s
        seconds = number("hours", hours, 0, MAX_EPISODE_HOURS) * clock.HOUR_S
        ticks = math.floor(round(seconds / tick_s, 6))
        if ticks == 0:
            raise InputError(f"hours must be at least one tick of {tick_s} s, not {hours!r}.")
        return Window(moment, ticks * tick_s, RECENT_PERIODS * self.settings.period_s)

    def _placement(self, fleet_size: int | None, placement: ArrayLike | None) -> Ints:
        if placement is not None:
            return checked_placement(placement, fleet_size, self.region_count)
        fleet_size = self.scenario.fleet_size if fleet_size is None else fleet_size
        if fleet_size is None:
            raise InputError("The scenario has no fleet. Give fleet_size (--fleet).")
        return even_placement(
            whole_number("fleet_size", fleet_size, 0, MAX_FLEET), self.region_count
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        from amod_gym.simulator.regions.simulator import Simulator

        if options:
            raise InputError("reset takes no options. Pass settings to gymnasium.make.")
        super().reset(seed=seed)
        drawn = checked_sample(self.demand, self.window, self.region_count, self.np_random)
        self._recent = RecentDemand(
            drawn, self.region_count, self.settings.period_s, self.episode_periods
        )
        self._requests = drawn.between(0, self.window.duration_s)
        self._tasks_left: Ints = np.zeros((self.region_count, self.region_count), np.int64)
        self._tasks_asked: Ints = self._tasks_left
        self._simulator = Simulator(
            self._requests,
            self.travel_time_by_hour_s,
            int(clock.to_seconds(self.window.start)) % clock.DAY_S,
            self.placement,
            int(self.window.duration_s) // self.settings.tick_s,
            self.settings,
            self._lookahead,
        )
        if self.render_mode == "human":
            self.render()
        return self._observe(), {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        from amod_gym.action import to_tasks

        simulator = self._running()
        if simulator.finished:
            raise gymnasium.error.ResetNeeded("The episode has ended. Call reset() first.")
        self._tasks_left = to_tasks(action, self.region_count)
        if self.render_mode is not None:
            self._tasks_asked = self._tasks_left.copy()
        cost_s = simulator.step(self._tasks_left)
        if self.render_mode == "human":
            self.render()
        info: dict[str, Any] = {"metrics": simulator.metrics()} if simulator.finished else {}
        return self._observe(), -cost_s / clock.HOUR_S, False, simulator.finished, info

    def render(self) -> Any:
        """A picture or text, by ``render_mode``. In ``"human"`` mode, it goes to a window."""
        if self.render_mode is None:
            return None
        simulator = self._running()
        now = self.window.start + timedelta(seconds=simulator.tick * self.settings.tick_s)
        drives = np.maximum(self._tasks_asked - self._tasks_left, 0)
        np.fill_diagonal(drives, 0)
        snapshot = Snapshot(f"{now:%H:%M}", simulator.idle, simulator.waiting.sum(1), drives)
        if self.render_mode == "ansi":
            return text.describe(snapshot, self.scenario.region_names or self.scenario.regions)
        from amod_gym.rendering.picture import frame

        places = positions(self.scenario.positions, self.travel_time_s)
        picture = frame(places, snapshot, self.fleet_size)
        if self.render_mode == "rgb_array":
            return picture
        window.show(picture, self.metadata["render_fps"])
        return None

    def close(self) -> None:
        if self.render_mode == "human":
            window.close()

    def history(self) -> History:
        """The training days: all that a causal controller may be fitted on."""
        return self._training.history(self.settings.period_s)

    def waits_s(self) -> Ints:
        """The wait of each request made so far, in order of request."""
        return self._running().waits_s()

    def tasks_left(self) -> Ints:
        """(n, n) tasks of the last step for which no vehicle was found."""
        self._running()
        return self._tasks_left.copy()

    def driving_empty(self) -> int:
        """The number of vehicles on an empty drive now."""
        return self._running().driving_empty()

    def future_requests(self) -> Requests:
        """The rest of the episode's requests, timed from now. For non-causal controllers only."""
        now_s = self._running().tick * self.settings.tick_s
        return self._requests.between(now_s, math.inf, zero_s=now_s)

    def _running(self) -> "Simulator":
        if self._simulator is None:
            raise gymnasium.error.ResetNeeded("No episode has begun. Call reset() first.")
        return self._simulator

    def _observe(self) -> Observation:
        simulator = self._running()
        departures, destinations = self._recent.before(simulator.period)
        return {
            "idle": simulator.idle.copy(),
            "arriving": simulator.arriving(),
            "waiting": simulator.waiting.copy(),
            "recent_departures": departures,
            "recent_destinations": destinations,
            "clock": clock_reading(self.window.start, simulator.tick * self.settings.tick_s),
        }
