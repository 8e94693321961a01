"""Small cities for tests."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from amod_gym import DailyProfile, Playback, PoissonDemand, Requests, Scenario, clock
from amod_gym.routing.network import Network
from amod_gym.routing.streets import Streets

DAY = "2024-03-07"
DAY_START_S = clock.to_seconds(datetime.fromisoformat(DAY))


def line_times_s(regions, step_s=240):
    """Regions on a line, ``step_s`` apart."""
    place = np.arange(regions)
    return np.abs(place[:, None] - place) * float(step_s)


def recorded_city(trips, travel_time_s, fleet_size):
    """``trips`` are (seconds from the start of DAY, origin, destination, duration_s)."""
    time_s, *others = np.array(trips, float).reshape(-1, 4).T
    return Scenario(
        regions=range(len(travel_time_s)),
        travel_time_s=np.array(travel_time_s, float),
        fleet_size=fleet_size,
        recorded=Playback(Requests(time_s + DAY_START_S, *others)),
    )


def commuter_city(regions=4, fleet_size=60, hours=2):
    """Poisson demand that drains region 0, so that rebalancing pays."""
    times_s = line_times_s(regions)
    per_hour = np.full((regions, regions), 3.0)
    per_hour[0, 1:] = 20
    demand = PoissonDemand(DailyProfile.from_rates(per_hour, times_s + 120))
    return Scenario(
        regions=range(regions),
        travel_time_s=times_s,
        fleet_size=fleet_size,
        model=demand,
        start="08:00",
        hours=hours,
    )


def street_city(side=8, fleet_size=30):
    """Half an hour of ``commuter_city`` on a square grid of 200 m blocks, driven at 10 m/s."""
    corner = np.arange(side * side).reshape(side, side)
    one = np.r_[corner[:-1].ravel(), corner[:, :-1].ravel()]
    other = np.r_[corner[1:].ravel(), corner[:, 1:].ravel()]
    x, y = np.divmod(corner.ravel(), side)
    network = Network(
        ids=range(side * side),
        source=np.r_[one, other],
        target=np.r_[other, one],
        length_m=np.full(2 * len(one), 200),
        seconds=np.full((1, 2 * len(one)), 20),
        km=np.c_[x, y] * 0.2,
    )
    return replace(commuter_city(4, fleet_size, 0.5), streets=Streets(network, 4 * x // side))


def quartered_city(side=8, fleet_size=60, hours=2):
    """The commuters' demand on a grid of 40 s and 300 m a link, whose quarters are the regions."""
    row, column = np.divmod(np.arange(side * side), side)
    source, target = np.nonzero(abs(row[:, None] - row) + abs(column[:, None] - column) == 1)
    network = Network(
        ids=range(side * side),
        source=source,
        target=target,
        length_m=np.full(len(source), 300.0),
        seconds=np.full((1, len(source)), 40.0),
        km=0.3 * np.c_[column, row],
    )
    north, east = np.divmod(np.arange(4), 2)
    times_s = (abs(north[:, None] - north) + abs(east[:, None] - east)) * side * 20.0
    per_hour = np.full((4, 4), 8.0)
    per_hour[0, 1:] = 30
    return Scenario(
        regions=range(4),
        travel_time_s=times_s,
        fleet_size=fleet_size,
        model=PoissonDemand(DailyProfile.from_rates(per_hour, times_s + 150)),
        start="08:00",
        hours=hours,
        streets=Streets(network, row * 2 // side * 2 + column * 2 // side),
    )
