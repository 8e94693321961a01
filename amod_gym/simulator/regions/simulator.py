"""One episode of a fleet that is counted by region."""

import copy
from typing import Any, Self

import numpy as np

from amod_gym.arrays import Ints
from amod_gym.simulator.counts import with_remainder
from amod_gym.simulator.metrics import Totals
from amod_gym.simulator.protocol import Episode
from amod_gym.simulator.regions.state import Rules, begin
from amod_gym.simulator.regions.ticks import run_period


class RegionSimulator:
    """A ``Simulator`` in which a pickup within a region is instant."""

    def __init__(self, episode: Episode) -> None:
        self.tick = self._period = 0
        self._settings, self._episode_ticks = episode.settings, episode.ticks
        self._rules = Rules.of(episode)
        self._customers, self._state = begin(episode, self._rules)
        self._totals = Totals()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy.copy(self)
        twin._state, twin._totals = copy.deepcopy((self._state, self._totals))
        return twin

    def step(self, tasks: Ints) -> float:
        settings, totals = self._settings, self._totals
        end_tick = min(self.tick + settings.ticks_per_period, self._episode_ticks)
        waited_ticks, empty_ticks, issued, executed, lost = run_period(
            self._rules, self._customers, self._state, tasks, self.tick, end_tick
        )
        self.tick = end_tick
        self._period += 1
        waited_s, empty_s = waited_ticks * settings.tick_s, empty_ticks * settings.tick_s
        totals.waited_s += waited_s
        totals.empty_s += empty_s
        totals.tasks_issued += issued
        totals.tasks_executed += executed
        totals.lost += lost
        return settings.cost_s(waited_s, empty_s, lost)

    def observe(self) -> dict[str, Ints]:
        state = self._state
        ahead = state.due_by_period[self._period : self._period + self._settings.lookahead]
        return {
            "idle": state.idle.copy(),
            "arriving": with_remainder(ahead, state.inbound),
            "waiting": state.waiting.copy(),
        }

    def driving_empty(self) -> int:
        return int(self._state.empty_due[self.tick :].sum())

    def waits_s(self) -> Ints:
        request_tick = self._customers.request_tick
        made = np.searchsorted(request_tick, self.tick)
        left = self._state.leave_tick[:made]
        until = np.where(left < 0, self.tick, left)
        return (until - request_tick[:made]).astype(np.int64) * self._settings.tick_s

    def metrics(self) -> dict[str, float]:
        return self._totals.metrics(self.waits_s(), int(self._state.waiting.sum()), self._settings)
