"""One episode of a fleet in which each vehicle has a position."""

import copy
from typing import Any, Self

import numpy as np

from amod_gym.arrays import Floats, Ints, Records, as_dict
from amod_gym.clock import DAY_S, HOUR_S
from amod_gym.routing.measure import UNITS_PER_KM
from amod_gym.routing.neighbourhood import lists_fit, neighbourhood_of
from amod_gym.routing.router import router_of
from amod_gym.routing.stands import stands_of
from amod_gym.routing.streets import SLOTS
from amod_gym.simulator.counts import waits_until
from amod_gym.simulator.dispatch import matching
from amod_gym.simulator.dispatch.matcher import Matcher, Values, matcher_for
from amod_gym.simulator.dispatch.offers import dispatch_with
from amod_gym.simulator.dispatch.protocol import Lease
from amod_gym.simulator.protocol import PARTS, Inputs, Rides, Totals
from amod_gym.simulator.vehicles import fleet, rebalancing, ticks, totals
from amod_gym.simulator.vehicles.state import (
    ACTIVITIES,
    IDLE,
    RIDE,
    Context,
    Roads,
    Rules,
    State,
    customers_of,
    empty_state,
)

_SPARE_STEPS = 1 << 14


class VehicleSimulator:
    """A ``Simulator`` in which a vehicle drives to its customer, from any region."""

    def __init__(self, inputs: Inputs) -> None:
        assert inputs.streets is not None
        self.inputs, self.streets, self.rules = inputs, inputs.streets, Rules.of(inputs)
        self._settings, router = inputs.settings, router_of(self.streets.network)
        self.lease = Lease()
        self.values_s: Floats | None = None
        self._matcher: Matcher | None = None
        self.activities: tuple[str, ...] = ACTIVITIES
        self._extensions: tuple[Any, ...] = ()
        self.stands = stands_of(self.streets)
        self.customers = customers_of(inputs, router.tree.vertex)
        self.state = empty_state(inputs, self.stands)
        self._make_room()
        self._prices = inputs.prices.per_tick(self._settings.tick_s)
        self._parts = self._by_region = np.zeros((len(PARTS), len(inputs.placement)))
        slot = _slot(self.hour_at(0))
        self.first_vertices = self.stands.starting_vertices(inputs.placement, slot)
        ticks.park_all(self.stands, self.state, self.first_vertices)
        if lists_fit(router, self.rules.reach_units):
            # Now, so that no step takes longer than the others.
            for hour in range(self.hour_at(0), self.hour_at(inputs.ticks - 1) + 1)[:24]:
                self._roads(hour)

    def __getstate__(self) -> dict[str, Any]:
        """A copy gets a matcher of its own when it needs one."""
        return vars(self) | {"_matcher": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy.copy(self)
        twin.state = State._make(array.copy() for array in self.state)
        twin.lease, twin._extensions = copy.deepcopy((self.lease, self._extensions), memo)
        return twin

    def attach(self, state: tuple[Any, ...], activities: tuple[str, ...] = ()) -> None:
        """Have the tick loop call an extension's compiled steps, with this named tuple."""
        self._extensions += (state,)
        self.activities += activities

    @property
    def tick(self) -> int:
        tick: int = self.state.counts["tick"].item()
        return tick

    def hour_at(self, tick: int) -> int:
        """Counted from the midnight before the start."""
        return (self.inputs.start_s + tick * self._settings.tick_s) // HOUR_S

    def context(self, hour: int | None = None) -> Context:
        """By default with the roads of the last tick that was run."""
        roads = self._roads(self.hour_at(max(self.tick - 1, 0)) if hour is None else hour)
        return Context(self.rules, self.stands, roads, self.customers, self.state, self._extensions)

    def step(self, tasks: Ints) -> Floats:
        tick_s = self._settings.tick_s
        tick = self.tick
        periods = tick // self.rules.ticks_per_period + 1
        end_tick = min(periods * self.rules.ticks_per_period, self.rules.ticks)
        pending = rebalancing.open_tasks(tasks, self.stands.first_stand, self.state.counts)
        while tick < end_tick:
            hour = self.hour_at(tick)
            next_hour_tick = -((self.inputs.start_s - (hour + 1) * HOUR_S) // tick_s)
            self._run(hour, pending, min(end_tick, next_hour_tick))
            tick = self.tick
        state, weights, parts = self.state, self.inputs.region_weights, np.empty_like(self._parts)
        costs_s = totals.close_period(
            state.period, state.earlier, self._prices, weights, tick_s, parts
        )
        # Replaced and never changed, so that copies can share them.
        self._parts, self._by_region = parts, self._by_region + parts
        return costs_s

    def parts(self) -> Floats:
        return self._parts.copy()

    def _run(self, hour: int, pending: rebalancing.OpenTasks, end_tick: int) -> None:
        context, dispatcher, stage = self.context(hour), self.lease.dispatcher(), ticks.NOT_BEGUN
        router = router_of(self.streets.network)
        if self._settings.dispatcher == "matching":
            values = Values.of(self.values_s)
            self._matcher = matcher_for(self.rules, values, self.state, router, hour, self._matcher)
        while self.tick < end_tick:
            if stage == ticks.DISPATCHED:
                self._make_room()
                context = context._replace(state=self.state)
            if self._matcher is not None:
                if stage == ticks.OPEN:
                    self._matcher = self._matcher.with_more_room()
                stage = matching.run_ticks(context, self._matcher, pending, stage, end_tick)
                continue
            if stage == ticks.OPEN and dispatcher is not None:
                dispatch_with(dispatcher, context, router.tree.corner, self.streets.network.km)
            stage = ticks.run_ticks(context, pending, stage, end_tick, dispatcher is None)

    def _roads(self, hour: int) -> Roads:
        router = router_of(self.streets.network)
        neighbourhood = neighbourhood_of(router, hour, self.rules.reach_units)
        return Roads(router.labels(hour), neighbourhood, _slot(hour), hour)

    def _make_room(self) -> None:
        state, counts = self.state, self.state.counts[0]
        moving, room = state.moving[: counts["moving"]], _SPARE_STEPS + 2 * len(state.vertices)
        steps, counts["steps"] = rebalancing.packed_steps(state.vehicles, moving, state.steps, room)
        legs = state.legs
        needed = fleet.legs_needed(state.counts, len(state.leave_tick), len(state.vehicles))
        if needed > len(legs):
            legs = np.zeros(needed + needed // 2, legs.dtype)
            legs[: counts["legs"]].view(np.uint8)[:] = self.legs().view(np.uint8)
        self.state = state._replace(steps=steps, legs=legs)

    def legs(self) -> Records:
        """Those begun, in order of time."""
        return self.state.legs[: self.state.counts["legs"][0]]

    def observe(self) -> dict[str, Ints]:
        state, period = self.state, -(-self.tick // self.rules.ticks_per_period)
        return {
            "idle": state.idle.copy(),
            "arriving": totals.arriving(state.due_by_period, period, self._settings.lookahead),
            "waiting": state.waiting.copy(),
        }

    def arrivals(self) -> tuple[Ints, Ints]:
        """The tick and the region at which each vehicle under way is free, extensions' aside."""
        activity = self.state.vehicles["activity"]
        vertex, tick = np.empty((2, len(activity)), np.int64)
        fleet.fill_free_at(self.state, vertex, tick)
        busy = (activity != IDLE) & (activity <= RIDE)
        return tick[busy], self.stands.region[vertex[busy]]

    def driving_empty(self) -> int:
        vehicles = self.state.vehicles
        return int(((vehicles["stop_count"] > 0) & (vehicles["activity"] != RIDE)).sum())

    def waits_s(self) -> Ints:
        asked, left = self.customers.request_tick, self.state.leave_tick
        return waits_until(asked, left, self.tick, self._settings.tick_s)

    def rides(self) -> Rides:
        customers, legs, leave_tick = self.customers, self.legs(), self.state.leave_tick
        sent, rides = legs[legs["request"] >= 0], legs[legs["activity"] == RIDE]
        vehicle, ticks = np.full(len(leave_tick), -1), customers.ride_ticks.copy()
        vehicle[sent["request"]] = sent["vehicle"]
        chained = np.flatnonzero(self.state.vehicles["stop_count"] == self.state.stops.shape[1])
        vehicle[self.state.stops["request"][chained, -1]] = chained
        dropoff_tick = rides["end_units"] // self.rules.tick_units
        ticks[rides["request"]] = dropoff_tick - leave_tick[rides["request"]]
        is_lost = (leave_tick >= 0) & (vehicle < 0)
        return Rides(customers.request_tick, leave_tick, is_lost, ticks, vehicle)

    def totals(self) -> Totals:
        tick_s, counts = self._settings.tick_s, as_dict(self.state.counts)
        earlier = as_dict(self.state.earlier)
        return Totals(
            waited_s=earlier["waited"] * tick_s,
            empty_s=earlier["driven"] * tick_s,
            ride_s=earlier["ridden"] * tick_s,
            fares=earlier["fares"],
            tasks_issued=counts["issued"],
            tasks_executed=counts["begun"],
            unserved=int(self.state.unserved.sum()),
            lost=earlier["lost"],
            by_region=self._by_region.copy(),
        )

    def km_by_activity(self) -> dict[str, float]:
        km = totals.lengths(self.legs(), len(self.activities)) / UNITS_PER_KM
        return dict(zip(self.activities, km.tolist(), strict=True))

    def metrics(self) -> dict[str, float]:
        tick_s, counts, km = self._settings.tick_s, self.state.counts[0], self.km_by_activity()
        return {
            "tasks_diverted": int(counts["diverted"]),
            "pickup_hours": int(counts["fetched"]) * tick_s / HOUR_S,
            "rebalancing_hours": int(counts["rebalanced"]) * tick_s / HOUR_S,
            **{f"{name}_km": km[name] for name in ACTIVITIES[1:]},
        }


def _slot(hour: int) -> int:
    return hour * HOUR_S % DAY_S * SLOTS // DAY_S
