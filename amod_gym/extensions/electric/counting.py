"""An electric fleet counted for the observation, and the vehicles that an action means."""

import numpy as np

from amod_gym.arrays import Floats, Ints, Records
from amod_gym.compiling import compiled, inner, wide
from amod_gym.extensions.electric.charging import queue_ticks
from amod_gym.extensions.electric.infrastructure import LEVELS
from amod_gym.extensions.electric.state import CHARGING, QUEUING, TO_STATION, Power, settle
from amod_gym.extensions.electric.steps import ride_kwh
from amod_gym.simulator.vehicles.fleet import free_at
from amod_gym.simulator.vehicles.state import IDLE, Context


@inner
def _free_region(context: Context, number: int) -> int:
    return wide(context.stands.region[free_at(context.state, number)[0]])


@inner
def _is_free_soon(context: Context, number: int) -> bool:
    """Idle, or due to be within the coming period."""
    state, (_, tick) = context.state, free_at(context.state, number)
    is_soon = tick < state.counts[0].tick + context.rules.ticks_per_period
    return bool(is_soon and state.vehicles[number].activity < TO_STATION)


@compiled(nogil=True, _nrt=False)
def close_period(power: Power, vehicles: Records, tick: int, bills: Floats) -> None:
    """Orders lapse, idle vehicles pay for standing, and the stations' bills go to their regions."""
    for number in range(len(vehicles)):
        power.batteries[number].ordered = 0
        if vehicles[number].activity == IDLE:
            settle(power, number, tick)
    for index in range(len(power.stations)):
        station = power.stations[index]
        bills[station.region] += station.bill
        station.bill = 0


@compiled(nogil=True, _nrt=False, error_model="numpy")
def count(
    power: Power,
    context: Context,
    hours: Floats,
    of_all: Ints,
    of_free: Ints,
    by_station: Ints,
    arriving: Ints,
) -> None:
    """Fill (levels, n) for all and for the free, and (levels, stations) for the plugged.

    Those at or bound for a station are added to ``arriving``, by the ``hours`` of charging.
    """
    meter, tick = power.meter[0], context.state.counts[0].tick
    steps_a_kwh = (hours.shape[1] - 1) / meter.battery_kwh
    for number in range(len(power.batteries)):
        vehicle, battery = context.state.vehicles[number], power.batteries[number]
        level = min(int(battery.kwh / meter.battery_kwh * LEVELS), LEVELS - 1)
        region = _free_region(context, number)
        of_all[level, region] += 1
        of_free[level, region] += _is_free_soon(context, number)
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
            drive = 0 if queues else context.state.stops[number, 0].tick - tick
            ticks += max(queue_ticks(power, battery.station, ahead), drive)
        arriving[int(min(ticks / context.rules.ticks_per_period, len(arriving) - 1)), region] += 1


@compiled(nogil=True)
def give_orders(power: Power, context: Context, charge: Ints, release: Ints) -> None:
    """Mark each region's emptiest free vehicles, and each station's fullest. Uses up the counts."""
    batteries, vehicles = power.batteries, context.state.vehicles
    sent, released = np.empty(len(vehicles), np.int64), np.empty(len(vehicles), np.int64)
    sent_count = released_count = 0
    for number in range(len(vehicles)):
        if vehicles[number].activity == CHARGING and release[batteries[number].station]:
            released[released_count], released_count = number, released_count + 1
        elif _is_free_soon(context, number) and batteries[number].kwh < power.meter[0].target_kwh:
            sent[sent_count] = number
            sent_count += charge[_free_region(context, number)] > 0
    for sign, numbers in ((1, sent[:sent_count]), (-1, released[:released_count])):
        for number in numbers[np.argsort(sign * batteries["kwh"][numbers], kind="mergesort")]:
            left, index = release, wide(batteries[number].station)
            if sign > 0:
                left, index = charge, wide(_free_region(context, number))
            batteries[number].ordered = left[index] > 0
            left[index] -= left[index] > 0


@compiled(nogil=True, _nrt=False, error_model="numpy")
def beyond_range(power: Power, context: Context, kwh: float) -> int:
    """How many rides take more than this, with their reserve, at this hour's link times."""
    found = 0
    for request in range(len(context.customers.start)):
        found += ride_kwh(power, context, request) > kwh
    return found
