"""The state of batteries and stations, and what drives take from the batteries.

A leg's energy is taken when it begins. A standing vehicle's is taken whenever it is looked at.
"""

from typing import NamedTuple

import numpy as np

from amod_gym.arrays import Floats, Ints, Records, record
from amod_gym.compiling import inner
from amod_gym.routing.measure import LENGTH_MASK

# Its use is taken up to paid_tick. ordered says that the action sends it to charge, or releases it.
BATTERY = record("", "paid_tick station ordered", "kwh used_kwh charged_kwh lowest_kwh kw")
# first and last are the ends of its queue. bill is the period's.
STATION = record("", "place region plugs plugged queued inbound first last", "kw visit_ticks bill")
# way is its route in that hour, and kwh what it takes, with the reserve at its end.
RIDE_NEED = record("way hour", "", "kwh")
# The car, the terms of the present hour and step, and running totals.
METER = record(
    "hour top_up_ticks top_up_spare plugged visits to_station_ticks queued_ticks charging_ticks",
    "",
    "battery_kwh kwh_per_length kwh_per_tick tick_hours price limit_kw below_kwh top_up_kwh "
    "target_kwh kw day_peak_kw",
)


class Power(NamedTuple):
    """A fleet that is not electric has no stations.

    Attributes:
        plugged: The vehicles that are charging.
        reserve_kwh: (places,) enough to reach a station.
        curve_kw: The most that a battery takes, at equal steps of charge.
    """

    meter: Records
    batteries: Records
    stations: Records
    rides: Records
    plugged: Ints
    reserve_kwh: Floats
    curve_kw: Floats


def no_power() -> Power:
    records = (np.zeros(0, dtype) for dtype in (METER, BATTERY, STATION, RIDE_NEED))
    return Power._make((*records, np.zeros(0, np.int32), np.zeros(0), np.zeros(0)))


@inner
def drive_kwh(power: Power, ticks: int, way: int) -> float:
    meter = power.meter[0]
    return float(meter.kwh_per_length * (way & LENGTH_MASK) + meter.kwh_per_tick * ticks)


@inner
def use(power: Power, number: int, kwh: float) -> None:
    power.batteries[number].kwh -= kwh
    power.batteries[number].used_kwh += kwh


@inner
def settle(power: Power, number: int, tick: int) -> None:
    """Take the use by time up to ``tick``, or give back what was taken for later."""
    battery = power.batteries[number]
    use(power, number, power.meter[0].kwh_per_tick * (tick - battery.paid_tick))
    battery.paid_tick, battery.lowest_kwh = tick, min(battery.lowest_kwh, battery.kwh)


@inner
def held_kwh(power: Power, number: int, tick: int) -> float:
    """What ``settle`` would leave."""
    battery = power.batteries[number]
    return float(battery.kwh - power.meter[0].kwh_per_tick * (tick - battery.paid_tick))
