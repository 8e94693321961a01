"""One episode of a fleet that is counted by region."""

import copy
from typing import Any, Self

from amod_gym.arrays import Floats, Ints
from amod_gym.simulator.counts import waits_until, with_remainder
from amod_gym.simulator.metrics import Totals
from amod_gym.simulator.protocol import Episode
from amod_gym.simulator.regions.state import Rules, State, begin
from amod_gym.simulator.regions.ticks import run_period


class RegionSimulator:
    """A ``Simulator`` in which a pickup within a region is instant."""

    def __init__(self, episode: Episode) -> None:
        self._settings, self.rules = episode.settings, Rules.of(episode)
        self.customers, self.state = begin(episode, self.rules)
        self._has_fares = episode.requests.fare is not None

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy.copy(self)
        twin.state = State._make(array.copy() for array in self.state)
        return twin

    @property
    def tick(self) -> int:
        return int(self.state.totals[0])

    def step(self, tasks: Ints) -> float:
        tick_s = self._settings.tick_s
        waited, driven, lost = run_period(self.rules, self.customers, self.state, tasks, self.tick)
        if self.rules.prices.fare:
            return float(self.state.costs_s.sum())
        return self._settings.cost_s(waited * tick_s, driven * tick_s, lost)

    def region_costs_s(self) -> Floats:
        return self.state.costs_s.copy()

    def observe(self) -> dict[str, Ints]:
        state, period = self.state, -(-self.tick // self.rules.ticks_per_period)
        ahead = state.due_by_period[period : period + self._settings.lookahead]
        return {
            "idle": state.idle.copy(),
            "arriving": with_remainder(ahead, state.inbound),
            "waiting": state.waiting.copy(),
        }

    def driving_empty(self) -> int:
        return int(self.state.empty_due[self.tick :].sum())

    def waits_s(self) -> Ints:
        asked, left = self.customers.request_tick, self.state.leave_tick
        return waits_until(asked, left, self.tick, self._settings.tick_s)

    def metrics(self) -> dict[str, float]:
        _, waited, driven, issued, begun, lost = self.state.totals.tolist()
        tick_s = self._settings.tick_s
        revenue, ridden = self.state.takings.tolist()
        money = (revenue if self._has_fares else None, ridden * tick_s)
        totals = Totals(waited * tick_s, driven * tick_s, issued, begun, lost, *money)
        return totals.metrics(self.waits_s(), int(self.state.waiting.sum()), self._settings)
