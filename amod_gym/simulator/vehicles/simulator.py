"""One episode of a fleet in which each vehicle has a position."""

import copy
from typing import Any, Self

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.clock import DAY_S, HOUR_S
from amod_gym.extensions.electric.state import no_power
from amod_gym.routing.measure import UNITS_PER_KM
from amod_gym.routing.neighbourhood import lists_fit, vicinity_of
from amod_gym.routing.router import router_of
from amod_gym.routing.stands import stands_of
from amod_gym.routing.streets import SLOTS
from amod_gym.simulator.counts import waits_until, with_remainder
from amod_gym.simulator.dispatch.offers import dispatch_with
from amod_gym.simulator.dispatch.protocol import Batch, Dispatcher
from amod_gym.simulator.metrics import Totals
from amod_gym.simulator.protocol import Episode
from amod_gym.simulator.vehicles import rebalancing, ticks
from amod_gym.simulator.vehicles.fleet import LEGS_A_TICK
from amod_gym.simulator.vehicles.state import (
    ACTIVITIES,
    IDLE,
    PICKUP,
    REBALANCING,
    TO_STATION,
    Hour,
    Rules,
    Scene,
    State,
    customers_of,
    empty_state,
)

_SPARE_STEPS = 1 << 14


class VehicleSimulator:
    """A ``Simulator`` in which a vehicle drives to its customer, from any region."""

    activities: tuple[str, ...] = ACTIVITIES

    def __init__(self, episode: Episode) -> None:
        assert episode.streets is not None
        self.episode, self.streets, self.rules = episode, episode.streets, Rules.of(episode)
        self._settings, router = episode.settings, router_of(self.streets.network)
        choice = self._settings.dispatcher
        named = {"nearest": None, "batch": Batch()}
        self._dispatcher: Dispatcher | None = named[choice] if isinstance(choice, str) else choice
        self.stands = stands_of(self.streets)
        self.customers = customers_of(episode, router.tree.place)
        self.state = empty_state(episode, self.stands)
        self.power = no_power()
        self._tick_prices = self._settings.prices.per_tick(self._settings.tick_s)
        self.first_places = self.stands.starting_places(episode.placement, _slot(self.hour_at(0)))
        ticks.park_all(self.stands, self.state, self.first_places)
        self._stage = ticks.NOT_BEGUN
        if lists_fit(router, self.rules.reach_units):
            # Now, so that no step takes longer than the others.
            for hour in range(self.hour_at(0), self.hour_at(episode.ticks - 1) + 1)[:24]:
                self._roads(hour)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy.copy(self)
        twin.state = State._make(array.copy() for array in self.state)
        twin._dispatcher = copy.deepcopy(self._dispatcher, memo)
        return twin

    @property
    def tick(self) -> int:
        return int(self.state.counts["tick"][0])

    def hour_at(self, tick: int) -> int:
        """Counted from the midnight before the start."""
        return (self.episode.start_s + tick * self._settings.tick_s) // HOUR_S

    def step(self, tasks: Ints) -> float:
        tick_s, counts, tally = self._settings.tick_s, self.state.counts[0], self.state.tally
        period = self.tick // self.rules.ticks_per_period
        end_tick = min((period + 1) * self.rules.ticks_per_period, self.rules.ticks)
        pending = rebalancing.pending_of(tasks, self.stands.first_stand)
        counts["issued"] += tasks.sum()
        # A dispatcher's error leaves the period open, and the next step finishes it.
        if self._stage == ticks.NOT_BEGUN:
            takings = self.state.takings
            tally[:], takings[1], takings[0] = 0, takings.sum(axis=0), 0
        while self.tick < end_tick:
            hour = self.hour_at(self.tick)
            next_hour_tick = -((self.episode.start_s - (hour + 1) * HOUR_S) // tick_s)
            self._run(hour, pending, min(end_tick, next_hour_tick))
        waited, lost, driven = tally.sum(axis=1).tolist()
        counts["waited"] += waited
        counts["lost"] += lost
        if self._tick_prices.fare:
            return float(self.region_costs_s().sum())
        return self._settings.cost_s(waited * tick_s, driven * tick_s, lost)

    def _run(self, hour: int, pending: rebalancing.Pending, end_tick: int) -> None:
        roads, dispatcher = self._roads(hour), self._dispatcher
        corner = router_of(self.streets.network).tree.corner
        while self.tick < end_tick:
            if self._stage == ticks.DISPATCHED:
                self._make_room()
            scene = Scene(self.rules, self.stands, roads, self.customers, self.state, self.power)
            if self._stage == ticks.OPEN and dispatcher is not None:
                dispatch_with(dispatcher, scene, corner)
            self._stage = ticks.run_ticks(scene, pending, self._stage, end_tick, dispatcher is None)

    def _roads(self, hour: int) -> Hour:
        router = router_of(self.streets.network)
        vicinity = vicinity_of(router, hour, self.rules.reach_units)
        return Hour(router.labels(hour), vicinity, _slot(hour), hour)

    def _make_room(self) -> None:
        state, counts = self.state, self.state.counts[0]
        moving, room = state.moving[: counts["moving"]], _SPARE_STEPS + 2 * len(state.places)
        steps, counts["steps"] = rebalancing.packed_steps(state.vehicles, moving, state.steps, room)
        legs = state.legs
        needed = 2 * (len(state.behind) - counts["upcoming"] + counts["queued"])
        needed += counts["legs"] + LEGS_A_TICK * len(state.vehicles) + 1
        if needed > len(legs):
            legs = np.zeros(needed + needed // 2, legs.dtype)
            legs[: counts["legs"]].view(np.uint8)[:] = state.legs[: counts["legs"]].view(np.uint8)
        self.state = state._replace(steps=steps, legs=legs)

    def region_costs_s(self) -> Floats:
        prices = self._tick_prices
        (waited, lost, driven), (fares, ridden) = self.state.tally, self.state.takings[0]
        earned = prices.fare * fares - prices.ride * ridden
        return np.array([prices.wait * waited + prices.lost * lost - earned, prices.empty * driven])

    def observe(self) -> dict[str, Ints]:
        state, period = self.state, -(-self.tick // self.rules.ticks_per_period)
        due = state.due_by_period[period:]
        inbound = state.due_by_period.sum(axis=0, dtype=np.int32)
        return {
            "idle": state.idle.copy(),
            "arriving": with_remainder(due[: self._settings.lookahead], inbound),
            "waiting": state.waiting.copy(),
        }

    def arrivals(self) -> tuple[Ints, Ints]:
        """The tick and the region at which each vehicle under way will be idle, stations aside."""
        activity = self.state.vehicles["activity"]
        busy = self.state.vehicles[(activity != IDLE) & (activity < TO_STATION)]
        tick, place, fetches = busy["due_tick"], busy["goal"], busy["activity"] == PICKUP
        tick[fetches] += self.customers.ride_ticks[busy["request"][fetches]]
        place[fetches] = self.customers.end[busy["request"][fetches]]
        return tick, self.stands.region[place]

    def driving_empty(self) -> int:
        return int(
            np.isin(self.state.vehicles["activity"], (REBALANCING, PICKUP, TO_STATION)).sum()
        )

    def waits_s(self) -> Ints:
        asked, left = self.customers.request_tick, self.state.leave_tick
        return waits_until(asked, left, self.tick, self._settings.tick_s)

    def _totals(self) -> Totals:
        tick_s, counts = self._settings.tick_s, self._counts()
        revenue, ridden = self.state.takings.sum(axis=(0, 2)).tolist()
        return Totals(
            counts["waited"] * tick_s,
            (counts["rebalanced"] + counts["fetched"]) * tick_s,
            counts["issued"],
            counts["begun"],
            counts["lost"],
            None if self.episode.requests.fare is None else revenue,
            ridden * tick_s,
        )

    def _counts(self) -> dict[str, int]:
        record = self.state.counts[0]
        return dict(zip(record.dtype.names, record.tolist(), strict=True))

    def metrics(self) -> dict[str, float]:
        tick_s, counts, names = self._settings.tick_s, self._counts(), self.activities
        legs, unserved = self.state.legs[: counts["legs"]], int(self.state.unserved.sum())
        km = (np.bincount(legs["activity"], legs["length"], len(names)) / UNITS_PER_KM).tolist()
        return self._totals().metrics(self.waits_s(), unserved, self._settings) | {
            "tasks_diverted": counts["diverted"],
            "pickup_hours": counts["fetched"] * tick_s / HOUR_S,
            "rebalancing_hours": counts["rebalanced"] * tick_s / HOUR_S,
            **{f"{name}_km": km[names.index(name)] for name in names[1 : TO_STATION + 1]},
        }


def _slot(hour: int) -> int:
    return hour * HOUR_S % DAY_S * SLOTS // DAY_S
