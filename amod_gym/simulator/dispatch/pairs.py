"""A round's vehicles and customers, and what a pair of them gains. Pairs are listed best first."""

import numpy as np

from amod_gym.bits import lowest_bit
from amod_gym.compiling import inner, wide
from amod_gym.routing.labels import shortest_route
from amod_gym.routing.measure import NEVER, UNITS_PER_S
from amod_gym.simulator.dispatch.matcher import Matcher
from amod_gym.simulator.dispatch.nearby import next_occupied
from amod_gym.simulator.vehicles import hooks
from amod_gym.simulator.vehicles.rides import longest_pickup_units
from amod_gym.simulator.vehicles.state import IDLE, NOBODY, REBALANCING, RIDE, Context

# A listing goes this far below its best pair, and each further one four times as far.
_FIRST_MARGIN_UNITS = 8 * UNITS_PER_S


@inner
def open_round(context: Context, matcher: Matcher, bonus: int) -> None:
    """Find the vehicles that compete, and make the rows. ``bonus`` is added to every gain."""
    state, this = context.state, matcher.round[0]
    for block in range(len(matcher.with_competitors)):
        matcher.with_competitors[block] = 0
    this.number += 1
    this.competitors, this.rows, this.pairs, this.is_full, this.least_cost = 0, 0, 0, 0, NEVER
    now, available = state.counts[0].tick, state.counts[0].available
    this.spare = bonus + matcher.spare_units * available // max(len(state.vehicles), 1)
    for number in range(np.uint64(len(state.vehicles))):
        vehicle, stop = state.vehicles[number], state.stops[number, 0]
        may_divert = vehicle.activity == REBALANCING and context.rules.diverts
        if vehicle.activity == RIDE:
            lead = (stop.tick - now) * context.rules.tick_units
            if lead <= matcher.soon_units and vehicle.stop_count == 1:
                _compete(context, matcher, wide(number), stop.vertex, lead, True)
        elif vehicle.activity == IDLE or may_divert:
            lead = max(vehicle.ready_units - now * context.rules.tick_units, 0)
            _compete(context, matcher, wide(number), vehicle.vertex, lead, False)
    this.by_vehicle = this.competitors < state.counts[0].queued
    if this.by_vehicle:
        oldest = state.oldest_in_block[0]
        for block in range(len(state.oldest_in_block)):
            oldest = min(oldest, state.oldest_in_block[block])
        most = _worth(context, matcher, oldest) + matcher.values.highest
        for index in range(this.competitors):
            _add_row(matcher, index, most - matcher.competitors[index].cost)
        return
    for block in range(len(state.with_customers)):
        bits = state.with_customers[block]
        while bits:
            request = wide(state.vertices[block << 6 | lowest_bit(bits)].first)
            bits &= bits - 1
            while request != NOBODY:
                most = _worth(context, matcher, request) + _most_value(context, matcher, request)
                _add_row(matcher, request, most - this.least_cost)
                request = wide(state.next_in_queue[request])


@inner
def list_more(context: Context, matcher: Matcher, index: int) -> None:
    """Put a row's next best pairs at the head of its list, and lower its bound."""
    this, row, state = matcher.round[0], matcher.rows[index], context.state
    if this.by_vehicle:
        nearby, centre = matcher.outward, wide(matcher.competitors[row.member].vertex)
        longest = context.rules.reach_units - matcher.competitors[row.member].lead
    else:
        nearby, centre = matcher.inward, wide(context.customers.start[row.member])
        longest = longest_pickup_units(context, row.member)
    occupied = state.with_customers if this.by_vehicle else matcher.with_competitors
    floor, read = wide(0), wide(0)
    while True:
        # No pair gains more than the row's ceiling less its drive.
        limit = min(longest, row.ceiling - floor - 1)
        read, vertex, drive = next_occupied(nearby, centre, read, occupied, limit, floor > 0)
        if vertex < 0:
            break
        if not this.by_vehicle:
            other = wide(matcher.competing[vertex])
            while other >= 0:
                gain = gain_of(context, matcher, other, row.member, drive)
                floor = _consider(context, matcher, index, other, row.member, gain, floor)
                other = wide(matcher.competitors[other].next)
        else:
            floor = _list_queue(context, matcher, index, state.vertices[vertex].first, drive, floor)
    row.bound, row.margin = floor, min(4 * row.margin, row.ceiling)


@inner
def _list_queue(
    context: Context, matcher: Matcher, index: int, first: int, drive: int, floor: int
) -> int:
    """The customers at one vertex, of whom the oldest are worth most."""
    own, request, better = matcher.rows[index].member, wide(first), 0
    rest = matcher.values.highest - matcher.competitors[own].cost - drive
    # Without values, a vehicle never needs more of them than there are vehicles.
    while request != NOBODY and better < matcher.round[0].rows:
        if _worth(context, matcher, request) + rest <= floor:
            break
        gain = gain_of(context, matcher, own, request, drive)
        better += gain > 0 and len(matcher.values.at) == 0 and len(context.extensions) == 0
        floor = _consider(context, matcher, index, own, request, gain, floor)
        request = wide(context.state.next_in_queue[request])
    return floor


@inner
def _consider(
    context: Context, matcher: Matcher, index: int, own: int, request: int, gain: int, floor: int
) -> int:
    """List a pair if it is due. Returns the gain above which pairs are now to be listed."""
    this, row, competitor = matcher.round[0], matcher.rows[index], matcher.competitors[own]
    if not floor < gain <= row.bound:
        return floor
    if len(context.extensions):
        start = context.customers.start[request]
        route = shortest_route(context.roads.labels, competitor.vertex, start)
        if not hooks.can_serve(
            context.extensions, True, context, wide(competitor.number), wide(request), route
        ):
            return floor
    if this.pairs == len(matcher.pairs):
        this.is_full = True
        return floor
    pair = matcher.pairs[this.pairs]
    pair.gain, pair.column, pair.next = gain, request if this.by_vehicle else own, row.pairs
    row.pairs = this.pairs
    this.pairs += 1
    return wide(max(floor, gain - row.margin))


@inner
def gain_of(context: Context, matcher: Matcher, own: int, request: int, drive: int) -> int:
    """0 for a pickup that would come too late."""
    competitor, customers = matcher.competitors[np.uint64(own)], context.customers
    # Only a vehicle that stands at the corner needs no time, though links may take none.
    if (competitor.is_busy or competitor.lead == 0) and drive == 0:
        drive = wide(competitor.vertex != customers.start[request])
    if competitor.lead + drive > longest_pickup_units(context, request):
        return 0
    ride = customers.ride_ticks[request] * context.rules.tick_units
    after = _value(context, matcher, customers.end[request], competitor.lead + drive + ride)
    return wide(_worth(context, matcher, request) + after - drive - competitor.cost)


@inner
def _compete(
    context: Context, matcher: Matcher, number: int, vertex: int, lead: int, is_busy: bool
) -> None:
    this = matcher.round[0]
    own = matcher.competitors[np.uint64(this.competitors)]
    own.number, own.vertex, own.lead, own.is_busy = number, vertex, lead, is_busy
    own.cost = lead + _value(context, matcher, vertex, lead)
    block, bit = np.uint64(vertex >> 6), 1 << (vertex & 63)
    own.next = matcher.competing[np.uint64(vertex)] if matcher.with_competitors[block] & bit else -1
    matcher.competing[np.uint64(vertex)] = this.competitors
    matcher.with_competitors[block] |= bit
    this.competitors += 1
    this.least_cost = min(this.least_cost, own.cost)


@inner
def _add_row(matcher: Matcher, member: int, ceiling: int) -> None:
    this = matcher.round[0]
    if ceiling > 0 and this.rows < len(matcher.rows):
        row = matcher.rows[this.rows]
        row.member, row.ceiling, row.bound, row.profit = member, ceiling, ceiling, ceiling
        row.margin, row.pairs, row.column = _FIRST_MARGIN_UNITS, -1, -1
        this.rows += 1


@inner
def _worth(context: Context, matcher: Matcher, request: int) -> int:
    """Of serving a customer now."""
    waited = context.state.counts[0].tick - context.customers.request_tick[np.uint64(request)]
    return wide(matcher.worth_by_wait[np.uint64(waited)] + matcher.round[0].spare)


@inner
def _value(context: Context, matcher: Matcher, vertex: int, later_units: int) -> int:
    """Of a vehicle there and then: linear between periods, and level after the last."""
    at = matcher.values.at
    if len(at) == 0:
        return 0
    region, periods = context.stands.region[vertex], _periods(context, later_units)
    period = wide(periods)
    if period >= len(at) - 1:
        return wide(at[len(at) - 1, region])
    change = at[period + 1, region] - at[period, region]
    return wide(at[period, region] + wide((periods - period) * change))


@inner
def _most_value(context: Context, matcher: Matcher, request: int) -> int:
    """At the end of a customer's ride, however long the pickup is."""
    most, end = matcher.values.most, context.customers.end[request]
    if len(most) == 0:
        return 0
    ride = context.customers.ride_ticks[request] * context.rules.tick_units
    period = min(wide(_periods(context, ride)) + 1, len(most) - 1)
    return max(_value(context, matcher, end, ride), wide(most[period, context.stands.region[end]]))


@inner
def _periods(context: Context, later_units: int) -> float:
    """From the start of the present one."""
    rules = context.rules
    units = context.state.counts[0].tick % rules.ticks_per_period * rules.tick_units + later_units
    return float(units / (rules.ticks_per_period * rules.tick_units))
