"""An electric fleet counted for the observation, and the vehicles that an action means."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled, inner, wide
from amod_gym.extensions.electric.charging import queue_ticks
from amod_gym.extensions.electric.infrastructure import LEVELS
from amod_gym.extensions.electric.state import settle
from amod_gym.simulator.vehicles.rides import ride_kwh
from amod_gym.simulator.vehicles.state import CHARGING, IDLE, PICKUP, QUEUING, TO_STATION, Scene


@inner
def _free_place(scene: Scene, number: int) -> int:
    vehicle = scene.state.vehicles[number]
    if vehicle.activity == PICKUP:
        return wide(scene.customers.end[vehicle.request])
    return wide(vehicle.place if vehicle.activity == IDLE else vehicle.goal)


@inner
def _is_free_soon(scene: Scene, number: int) -> bool:
    """Idle, or due to be within the coming period."""
    vehicle = scene.state.vehicles[number]
    if vehicle.activity == IDLE or vehicle.activity >= TO_STATION:
        return bool(vehicle.activity == IDLE)
    due_tick = vehicle.due_tick
    if vehicle.activity == PICKUP:
        due_tick += scene.customers.ride_ticks[vehicle.request]
    return bool(due_tick < scene.state.counts[0].tick + scene.rules.ticks_per_period)


@compiled(nogil=True, _nrt=False)
def settle_idle(scene: Scene) -> None:
    for number in range(len(scene.state.vehicles)):
        if scene.state.vehicles[number].activity == IDLE:
            settle(scene.power, number, scene.state.counts[0].tick)


@compiled(nogil=True, _nrt=False, error_model="numpy")
def count(scene: Scene, hours: Floats, by_region: Ints, by_station: Ints, arriving: Ints) -> None:
    """Fill (2, levels, n) for all and for the free, and (levels, stations) for the plugged.

    Those at or bound for a station are added to ``arriving``, by the ``hours`` of charging.
    """
    power, meter, tick = scene.power, scene.power.meter[0], scene.state.counts[0].tick
    steps_a_kwh = (hours.shape[1] - 1) / meter.battery_kwh
    for number in range(len(power.batteries)):
        vehicle, battery = scene.state.vehicles[number], power.batteries[number]
        level = min(int(battery.kwh / meter.battery_kwh * LEVELS), LEVELS - 1)
        region = scene.stands.region[_free_place(scene, number)]
        by_region[0, level, region] += 1
        by_region[1, level, region] += _is_free_soon(scene, number)
        if vehicle.activity < TO_STATION:
            continue
        own, station = hours[battery.station], power.stations[battery.station]
        left = own[int(meter.target_kwh * steps_a_kwh)] - own[int(battery.kwh * steps_a_kwh)]
        ticks = max(left, 0.0) / meter.tick_hours
        if vehicle.activity == CHARGING:
            by_station[level, battery.station] += 1
        else:
            # One in the queue is taken to be in its middle, and one on its way behind it.
            queues = vehicle.activity == QUEUING
            ahead = station.plugged + (station.queued // 2 if queues else station.queued)
            drive = 0 if queues else vehicle.due_tick - tick
            ticks += max(queue_ticks(scene, battery.station, ahead), drive)
        arriving[int(min(ticks / scene.rules.ticks_per_period, len(arriving) - 1)), region] += 1


@compiled(nogil=True)
def give_orders(scene: Scene, charge: Ints, release: Ints) -> None:
    """Mark each region's emptiest free vehicles, and each station's fullest. Uses up the counts."""
    batteries, vehicles = scene.power.batteries, scene.state.vehicles
    sent, released = np.empty(len(vehicles), np.int64), np.empty(len(vehicles), np.int64)
    sent_count = released_count = 0
    for number in range(len(vehicles)):
        if vehicles[number].activity == CHARGING and release[batteries[number].station]:
            released[released_count], released_count = number, released_count + 1
        elif (
            _is_free_soon(scene, number) and batteries[number].kwh < scene.power.meter[0].target_kwh
        ):
            sent[sent_count] = number
            sent_count += charge[scene.stands.region[_free_place(scene, number)]] > 0
    for sign, numbers in ((1, sent[:sent_count]), (-1, released[:released_count])):
        for number in numbers[np.argsort(sign * batteries["kwh"][numbers], kind="mergesort")]:
            left, index = release, wide(batteries[number].station)
            if sign > 0:
                left, index = charge, wide(scene.stands.region[_free_place(scene, number)])
            batteries[number].ordered = left[index] > 0
            left[index] -= left[index] > 0


@compiled(nogil=True, _nrt=False, error_model="numpy")
def beyond_range(scene: Scene, kwh: float) -> int:
    """How many rides take more than this, with their reserve, at the scene's link times."""
    found = 0
    for request in range(len(scene.customers.start)):
        found += ride_kwh(scene, request) > kwh
    return found
