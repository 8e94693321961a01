"""Fetching a customer, and their ride."""

from amod_gym.compiling import inner, wide
from amod_gym.extensions.electric.state import drive_kwh, held_kwh, use
from amod_gym.routing.labels import route
from amod_gym.routing.measure import LENGTH_BITS, LENGTH_MASK, UNITS_PER_KM, UNITS_PER_S
from amod_gym.routing.network import ASSUMED_SPEED_KMH
from amod_gym.simulator.vehicles import fleet
from amod_gym.simulator.vehicles.state import IDLE, PICKUP, RIDE, Scene

_LENGTH_A_UNIT = ASSUMED_SPEED_KMH * UNITS_PER_KM / (3_600 * UNITS_PER_S)


@inner
def pickup_units(scene: Scene, number: int, start: int, way: int) -> int:
    """An available vehicle's drive to the place ``start``, given the route's measure.

    It is 0 only for one that stands there.
    """
    vehicle = scene.state.vehicles[number]
    lead = max(vehicle.there_units - scene.state.counts[0].tick * scene.rules.tick_units, 0)
    return wide(max(lead + (way >> LENGTH_BITS), 1 if vehicle.place != start else 0))


@inner
def longest_pickup_units(scene: Scene, request: int) -> int:
    """No vehicle is sent that would come after the customer's patience has run out."""
    rules = scene.rules
    if rules.patience_ticks < 0:
        return rules.reach_units
    waited = scene.state.counts[0].tick - scene.customers.request_tick[request]
    return wide(min(rules.reach_units, (rules.patience_ticks - waited) * rules.tick_units))


@inner
def has_range(scene: Scene, number: int, request: int, units: int, way: int) -> bool:
    """Whether an available vehicle could fetch a customer, carry them, and reach a station."""
    power, vehicle = scene.power, scene.state.vehicles[number]
    if len(power.stations) == 0:
        return True
    kwh = held_kwh(power, number, scene.state.counts[0].tick)
    if vehicle.activity != IDLE:
        kwh += drive_kwh(power, 0, scene.state.legs[vehicle.leg].length - vehicle.length)
    kwh -= drive_kwh(power, fleet.drive_ticks(scene.rules, units) if units else 0, way)
    return kwh >= ride_kwh(scene, request)


@inner
def ride_kwh(scene: Scene, request: int) -> float:
    """At this hour, with the reserve at its end."""
    ride, hour = scene.power.rides[request], scene.power.meter[0].hour
    if ride.hour != hour:
        ride.hour, ride.way = hour, _ride_way(scene, request)
        ride.kwh = _kwh_by(scene, request, ride.way)
    return float(ride.kwh)


@inner
def _kwh_by(scene: Scene, request: int, way: int) -> float:
    kwh = drive_kwh(scene.power, _ride_ticks(scene, request, way), way)
    return float(kwh + scene.power.reserve_kwh[scene.customers.end[request]])


@inner
def _ride_way(scene: Scene, request: int) -> int:
    customers = scene.customers
    if len(scene.hour.labels.least_depth) or customers.routed[request]:
        return route(scene.hour.labels, customers.start[request], customers.end[request])
    # With no streets, only its time tells how far a ride goes.
    length = customers.ride_ticks[request] * scene.rules.tick_units * _LENGTH_A_UNIT
    return wide(min(round(length), LENGTH_MASK))


@inner
def _ride_ticks(scene: Scene, request: int, way: int) -> int:
    if scene.customers.routed[request]:
        return fleet.drive_ticks(scene.rules, way >> LENGTH_BITS)
    return wide(scene.customers.ride_ticks[request])


@inner
def assign(scene: Scene, number: int, request: int, way: int) -> None:
    """Send an available vehicle to a customer who is in no queue, by a route of this measure."""
    state, customers = scene.state, scene.customers
    vehicle, counts, start = state.vehicles[number], state.counts[0], customers.start[request]
    units = pickup_units(scene, number, start, way)
    fleet.delist(state, number)
    if vehicle.activity == IDLE:
        fleet.count_idle(scene.stands, state, vehicle.place, -1)
    else:
        _divert(scene, number)
    vehicle.request = request
    ticks = fleet.drive_ticks(scene.rules, units) if units else 0
    free_tick = counts.tick + ticks + customers.ride_ticks[request]
    fleet.count_due(scene, customers.end[request], free_tick, 1)
    if ticks:
        fleet.begin_leg(scene, number, PICKUP, start, ticks, way)
        fleet.schedule(state, number)
        state.tally[2, scene.stands.region[start]] += ticks
        counts.fetched += ticks
    else:
        pick_up(scene, number)


@inner
def pick_up(scene: Scene, number: int) -> None:
    state, customers = scene.state, scene.customers
    vehicle, tick = state.vehicles[number], state.counts[0].tick
    request = vehicle.request
    start, end = customers.start[request], customers.end[request]
    way = _ride_way(scene, request)
    # The hour may have changed. A route that has become too long gives way to the planned one.
    power = scene.power
    if len(power.stations) and _kwh_by(scene, request, way) > held_kwh(power, number, tick):
        way = power.rides[request].way
    ticks = _ride_ticks(scene, request, way)
    if customers.routed[request]:
        fleet.count_due(scene, end, tick + customers.ride_ticks[request], -1)
        fleet.count_due(scene, end, tick + ticks, 1)
    vehicle.place, state.leave_tick[request] = start, tick
    state.unserved[scene.stands.region[start]] -= 1
    if len(customers.fare):
        state.takings[0, 0, scene.stands.region[start]] += customers.fare[request]
        state.takings[0, 1, scene.stands.region[start]] += ticks
    fleet.begin_leg(scene, number, RIDE, end, ticks, way)
    fleet.schedule(state, number)


@inner
def _divert(scene: Scene, number: int) -> None:
    """End a rebalancing drive at its next corner, and repay the ticks that are left."""
    state = scene.state
    vehicle, counts = state.vehicles[number], state.counts[0]
    leg = state.legs[vehicle.leg]
    if len(scene.power.stations):
        use(scene.power, number, -drive_kwh(scene.power, 0, leg.length - vehicle.length))
    leg.end, leg.length = vehicle.place, vehicle.length
    leg.end_units = max(vehicle.there_units, counts.tick * scene.rules.tick_units)
    fleet.count_due(scene, vehicle.goal, vehicle.due_tick, -1)
    fleet.count_bound(scene.stands, state, vehicle.goal, -1)
    state.tally[2, scene.stands.region[vehicle.goal]] -= vehicle.due_tick - counts.tick
    counts.rebalanced -= vehicle.due_tick - counts.tick
    counts.diverted += 1
