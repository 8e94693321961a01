"""One episode of a fleet serving a list of requests."""

import copy
from typing import Any, Self

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.clock import HOUR_S
from amod_gym.requests import Requests
from amod_gym.simulator.counts import percentiles, with_remainder
from amod_gym.simulator.regions.ticks import line_up, run_period
from amod_gym.simulator.settings import Settings


class Simulator:
    """The state of fleet and queues, advanced one control period at a time.

    ``requests`` must lie within the episode. ``lookahead`` is the length of ``arriving()``.
    ``travel_time_s`` is (1, n, n), or (24, n, n) by hour of a day that is ``start_s`` old.
    """

    _CONSTANT = (
        "_empty_ticks",
        "_hour_of_tick",
        "_request_tick",
        "_origin",
        "_destination",
        "_ride_ticks",
        "_line",
    )

    def __init__(
        self,
        requests: Requests,
        travel_time_s: Floats,
        start_s: int,
        placement: Ints,
        episode_ticks: int,
        settings: Settings,
        lookahead: int,
    ) -> None:
        regions = len(placement)
        self.settings = settings
        self.episode_ticks = episode_ticks
        self.tick = self.period = 0
        self.waited_s = self.empty_s = self.tasks_issued = self.tasks_executed = self.lost = 0
        self.idle = placement.astype(np.int32)
        self.waiting = np.zeros((regions, regions), np.int32)

        self._lookahead = lookahead
        self._empty_ticks = np.ascontiguousarray(settings.drive_ticks(travel_time_s))
        tick_start_s = start_s + np.arange(episode_ticks) * settings.tick_s
        self._hour_of_tick = tick_start_s // HOUR_S % len(travel_time_s)
        patience_s = settings.patience_s
        self._patience_ticks = -1 if patience_s is None else int(patience_s // settings.tick_s)
        self._request_tick = (requests.time_s / settings.tick_s).astype(np.int32)
        # Copies are writable whatever their source, so Numba compiles one signature.
        self._origin, self._destination = requests.origin.copy(), requests.destination.copy()
        self._ride_ticks = settings.drive_ticks(requests.duration_s)
        self._line, self._queue_head = line_up(self._origin, regions)
        self._queue_end = self._queue_head.copy()
        self._leave_tick = np.full(len(requests), -1, np.int32)
        self._inbound = np.zeros(regions, np.int32)
        longest = int(max(self._empty_ticks.max(), self._ride_ticks.max(initial=1)))
        self._due = np.zeros((1 << min(longest, episode_ticks).bit_length(), regions), np.int32)
        periods = -(-episode_ticks // settings.ticks_per_period)
        self._due_by_period = np.zeros((periods + lookahead, regions), np.int32)
        self._empty_due = np.zeros(episode_ticks + 1, np.int32)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and name not in self._CONSTANT:
                setattr(twin, name, value.copy())
        return twin

    @property
    def finished(self) -> bool:
        return self.tick >= self.episode_ticks

    def step(self, tasks: Ints) -> float:
        """Run one period, using up the int64 array ``tasks``. Returns its cost in seconds."""
        settings = self.settings
        end_tick = min(self.tick + settings.ticks_per_period, self.episode_ticks)
        waited_ticks, empty_ticks, issued, executed, lost = run_period(
            self.tick,
            end_tick,
            settings.ticks_per_period,
            tasks,
            self._empty_ticks,
            self._hour_of_tick[self.tick : end_tick],
            self._patience_ticks,
            self._request_tick,
            self._origin,
            self._destination,
            self._ride_ticks,
            self._line,
            self._queue_head,
            self._queue_end,
            self._leave_tick,
            self.waiting,
            self.idle,
            self._inbound,
            self._due,
            self._due_by_period,
            self._empty_due,
        )
        self.tick = end_tick
        self.period += 1
        waited_s, empty_s = waited_ticks * settings.tick_s, empty_ticks * settings.tick_s
        self.waited_s += waited_s
        self.empty_s += empty_s
        self.tasks_issued += issued
        self.tasks_executed += executed
        self.lost += lost
        return settings.cost_s(waited_s, empty_s, lost)

    def arriving(self) -> Ints:
        """Vehicles under way, by period of arrival and region. The last row holds all later."""
        rows = self._due_by_period[self.period : self.period + self._lookahead]
        arriving: Ints = with_remainder(rows, self._inbound)
        return arriving

    def driving_empty(self) -> int:
        """The number of vehicles on an empty drive."""
        return int(self._empty_due[self.tick :].sum())

    def waits_s(self) -> Ints:
        """The wait of every request made so far; for those in a queue, the wait until now."""
        made = np.searchsorted(self._request_tick, self.tick)
        left = self._leave_tick[:made]
        until = np.where(left < 0, self.tick, left)
        return (until - self._request_tick[:made]).astype(np.int64) * self.settings.tick_s

    def metrics(self) -> dict[str, float]:
        """The episode's figures so far. With no request, those per request are 0."""
        waits_s = self.waits_s()
        requests, unserved = len(waits_s), int(self.waiting.sum())
        median_s, p99_s = percentiles(waits_s, [50, 99]) if requests else (0.0, 0.0)
        cost_s = self.settings.cost_s(self.waited_s, self.empty_s, self.lost)
        return {
            "requests": requests,
            "served": requests - unserved - self.lost,
            "unserved": unserved,
            **({} if self.settings.patience_s is None else {"lost": self.lost}),
            "mean_wait_s": float(waits_s.mean()) if requests else 0.0,
            "median_wait_s": float(median_s),
            "p99_wait_s": float(p99_s),
            "tasks_issued": self.tasks_issued,
            "tasks_executed": self.tasks_executed,
            "empty_hours": self.empty_s / 3600,
            "cost_per_request_s": cost_s / requests if requests else 0.0,
        }
