"""The same requests through ridepy's compiled simulator, which must be installed apart."""

import math

from ridepy.data_structures_cython import LocType, TransportationRequest
from ridepy.fleet_state import SlowSimpleFleetState
from ridepy.util.dispatchers_cython import BruteForceTotalTravelTimeMinimizingDispatcher
from ridepy.util.spaces_cython import Euclidean2D
from ridepy.vehicle_state_cython import VehicleState

from amod_gym import AMoDEnv, Requests
from amod_gym.rendering import layout
from benchmarks.speed.timing import timed

_VEHICLE_REQUEST_PAIRS = 1_000_000


def requests_per_s(env: AMoDEnv, requests: Requests, vehicles: int) -> float:
    """Over the day's first requests, thinned to the fleet: each is offered to every vehicle."""
    positions = [tuple(position) for position in layout(env.travel_time_s).tolist()]
    fleet = SlowSimpleFleetState(
        initial_locations={
            vehicle: positions[vehicle % len(positions)] for vehicle in range(vehicles)
        },
        vehicle_state_class=VehicleState,
        space=Euclidean2D(),
        dispatcher=BruteForceTotalTravelTimeMinimizingDispatcher(LocType.R2LOC),
        seat_capacities=1,
    )
    chosen = range(0, len(requests), env.fleet_size // vehicles)
    offers = [
        TransportationRequest(
            request_id=index,
            creation_timestamp=requests.time_s[index],
            origin=positions[requests.origin[index]],
            destination=positions[requests.destination[index]],
            pickup_timewindow_min=0,
            pickup_timewindow_max=math.inf,
            delivery_timewindow_min=0,
            delivery_timewindow_max=math.inf,
        )
        for index in chosen
        if requests.origin[index] != requests.destination[index]
    ][: _VEHICLE_REQUEST_PAIRS // vehicles]
    return len(offers) / timed(lambda: list(fleet.simulate(iter(offers))))[1]
