"""Going to a station, queuing for a plug, and charging, in compiled code."""

import numpy as np

from amod_gym.compiling import inner
from amod_gym.extensions.electric.state import drive_kwh, settle
from amod_gym.routing.labels import route
from amod_gym.routing.measure import LENGTH_BITS
from amod_gym.simulator.vehicles import fleet
from amod_gym.simulator.vehicles.state import (
    CHARGING,
    IDLE,
    QUEUING,
    REBALANCING,
    TO_STATION,
    Scene,
)

_FULL_WITHIN_KWH = 1e-9


@inner
def open_tick(scene: Scene) -> None:
    """After the tick's arrivals: charged vehicles leave, and those that need a station go."""
    state, power = scene.state, scene.power
    counts, meter, kept = state.counts[0], power.meter[0], 0
    for index in range(meter.plugged):
        number = power.plugged[index]
        battery = power.batteries[number]
        if battery.ordered or battery.kwh >= meter.target_kwh - _FULL_WITHIN_KWH:
            _unplug(scene, number)
        else:
            power.plugged[kept], kept = number, kept + 1
    meter.plugged = kept
    # Others cannot have changed enough since the period's first tick.
    everyone = counts.tick % scene.rules.ticks_per_period == 0
    for index in range(len(state.vehicles) if everyone else counts.fresh):
        number = index if everyone else state.fresh[0, index]
        if state.vehicles[number].activity == IDLE:
            _consider(scene, number)
    kept = 0
    for index in range(counts.fresh):
        if state.vehicles[state.fresh[0, index]].activity <= REBALANCING:
            state.fresh[0, kept], kept = state.fresh[0, index], kept + 1
    counts.fresh = kept
    for index in range(len(power.stations)):
        while power.stations[index].queued and _has_free_plug(scene, index):
            _plug_in(scene, index)


@inner
def join_queue(scene: Scene, number: int) -> None:
    """A vehicle reaches its station, where it is switched off."""
    vehicle, power = scene.state.vehicles[number], scene.power
    station = power.stations[power.batteries[number].station]
    settle(power, number, scene.state.counts[0].tick)
    vehicle.place = station.place
    if station.queued:
        scene.state.vehicles[station.last].next = number
    else:
        station.first = number
    station.last, station.queued, station.inbound = number, station.queued + 1, station.inbound - 1
    _stay(scene, number, QUEUING)


@inner
def charge(scene: Scene) -> None:
    """One tick. If the grid's limit binds, all plugs are turned down by the same share."""
    power, meter, wanted_kw = scene.power, scene.power.meter[0], 0.0
    steps_a_kwh = (len(power.curve_kw) - 1) / meter.battery_kwh
    for index in range(meter.plugged):
        battery = power.batteries[power.plugged[index]]
        at = battery.kwh * steps_a_kwh
        step = min(int(at), len(power.curve_kw) - 2)
        kw = power.curve_kw[step] + (at - step) * (power.curve_kw[step + 1] - power.curve_kw[step])
        room_kw = max(meter.target_kwh - battery.kwh, 0.0) / meter.tick_hours
        battery.kw = min(kw, room_kw, power.stations[battery.station].kw)
        wanted_kw += battery.kw
    meter.kw = min(wanted_kw, meter.limit_kw)
    meter.day_peak_kw = max(meter.day_peak_kw, meter.kw)
    hours = meter.tick_hours * (meter.kw / wanted_kw if wanted_kw > meter.kw else 1.0)
    for index in range(meter.plugged):
        battery = power.batteries[power.plugged[index]]
        kwh = min(battery.kw * hours, meter.battery_kwh - battery.kwh)
        battery.kwh += kwh
        battery.charged_kwh += kwh
        power.stations[battery.station].bill += kwh * meter.price
    meter.charging_ticks += meter.plugged
    for index in range(len(power.stations)):
        meter.queued_ticks += power.stations[index].queued


@inner
def queue_ticks(scene: Scene, index: int, ahead: int) -> float:
    """The expected wait for a plug, behind so many vehicles that charge, queue or are coming."""
    station = scene.power.stations[index]
    return float(max(ahead - station.plugs + 1, 0) * station.visit_ticks / station.plugs)


@inner
def _consider(scene: Scene, number: int) -> None:
    """An idle vehicle must be able to stand until it is next looked at."""
    power, tick = scene.power, scene.state.counts[0].tick
    battery, meter, place = (
        power.batteries[number],
        power.meter[0],
        scene.state.vehicles[number].place,
    )
    settle(power, number, tick)
    least_kwh = power.reserve_kwh[place] + meter.kwh_per_tick * scene.rules.ticks_per_period
    must = battery.ordered != 0 or battery.kwh < max(least_kwh, meter.below_kwh)
    is_spare = scene.state.counts[0].available >= meter.top_up_spare
    if not must and not (is_spare and battery.kwh < meter.top_up_kwh):
        return
    soonest, chosen, chosen_ticks, chosen_way = np.inf, -1, 0, 0
    for index in range(len(power.stations)):
        station = power.stations[index]
        ahead = station.plugged + station.queued + station.inbound
        if station.plugs == 0 or (not must and ahead >= station.plugs):
            continue
        way = route(scene.hour.labels, place, station.place)
        ticks = fleet.drive_ticks(scene.rules, way >> LENGTH_BITS) if place != station.place else 0
        # Of two that are as soon, the nearer.
        start = max(ticks, queue_ticks(scene, index, ahead)) + 1e-6 * ticks
        near = must or ticks <= meter.top_up_ticks
        if near and start < soonest and drive_kwh(power, ticks, way) <= battery.kwh:
            soonest, chosen, chosen_ticks, chosen_way = start, index, ticks, way
    if chosen >= 0:
        _go(scene, number, chosen, chosen_ticks, chosen_way)


@inner
def _go(scene: Scene, number: int, index: int, ticks: int, way: int) -> None:
    state, power = scene.state, scene.power
    vehicle, station, meter = state.vehicles[number], power.stations[index], power.meter[0]
    fleet.delist(state, number)
    fleet.count_idle(scene.stands, state, vehicle.place, -1)
    power.batteries[number].station, power.batteries[number].ordered = index, 0
    vehicle.request = -1
    station.inbound += 1
    meter.visits += 1
    meter.to_station_ticks += ticks
    state.tally[2, station.region] += ticks
    if ticks:
        fleet.begin_leg(scene, number, TO_STATION, station.place, ticks, way)
        fleet.schedule(state, number)
    else:
        join_queue(scene, number)


@inner
def _has_free_plug(scene: Scene, index: int) -> bool:
    return bool(scene.power.stations[index].plugged < scene.power.stations[index].plugs)


@inner
def _plug_in(scene: Scene, index: int) -> None:
    state, power = scene.state, scene.power
    station, meter = power.stations[index], power.meter[0]
    number = station.first
    station.first, station.queued = state.vehicles[number].next, station.queued - 1
    station.plugged += 1
    power.plugged[meter.plugged] = number
    meter.plugged += 1
    _end_stay(scene, number)
    _stay(scene, number, CHARGING)


@inner
def _unplug(scene: Scene, number: int) -> None:
    battery = scene.power.batteries[number]
    station = scene.power.stations[battery.station]
    station.plugged -= 1
    battery.ordered, battery.paid_tick = 0, scene.state.counts[0].tick
    _end_stay(scene, number)
    fleet.park(scene.stands, scene.state, number, station.place)
    fleet.note_fresh(scene.state, number)


@inner
def _stay(scene: Scene, number: int, activity: int) -> None:
    """A leg that goes nowhere. It lasts to the episode's end, unless it is ended before."""
    ticks = scene.rules.ticks - scene.state.counts[0].tick
    fleet.log_leg(scene, number, activity, scene.state.vehicles[number].place, ticks, 0)


@inner
def _end_stay(scene: Scene, number: int) -> None:
    leg = scene.state.legs[scene.state.vehicles[number].leg]
    leg.end_units = scene.state.counts[0].tick * scene.rules.tick_units
