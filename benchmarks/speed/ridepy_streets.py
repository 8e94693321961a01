"""A workload through ridepy's compiled simulator on a graph. It must be installed apart."""

import math

from ridepy.data_structures_cython import LocType, TransportationRequest
from ridepy.fleet_state import SlowSimpleFleetState
from ridepy.util.dispatchers_cython import BruteForceTotalTravelTimeMinimizingDispatcher
from ridepy.util.spaces_cython import Graph
from ridepy.vehicle_state_cython import VehicleState

from benchmarks.speed.street_peers import Workload
from benchmarks.speed.timing import timed


def run(workload: Workload) -> tuple[float, int]:
    """CPU seconds, and the number of customers picked up. Its graph has no one-way links."""
    network, requests = workload.network, workload.requests
    assert requests.origin_corner is not None
    assert requests.destination_corner is not None
    quickest: dict[tuple[int, int], float] = {}
    for *ends, link_s in zip(network.source, network.target, workload.link_s, strict=True):
        link = int(min(ends)), int(max(ends))
        quickest[link] = min(quickest.get(link, math.inf), max(link_s, 0.1))
    corners = list(range(len(network.ids)))
    space = Graph(corners, list(quickest), list(quickest.values()))
    # Fills its cache of shortest paths, which counts as loading.
    for corner in corners:
        space.d(corner, 0)
    fleet = SlowSimpleFleetState(
        initial_locations=dict(enumerate(workload.corners.tolist())),
        vehicle_state_class=VehicleState,
        space=space,
        dispatcher=BruteForceTotalTravelTimeMinimizingDispatcher(LocType.INT),
        seat_capacities=1,
    )
    columns = requests.time_s, requests.origin_corner, requests.destination_corner
    offers = [
        TransportationRequest(index, time_s, int(start), int(end), 0, math.inf, 0, math.inf)
        for index, (time_s, start, end) in enumerate(zip(*columns, strict=True))
    ]
    events, cpu_s = timed(lambda: list(fleet.simulate(iter(offers), t_cutoff=workload.duration_s)))
    return cpu_s, sum(event["event_type"] == "PickupEvent" for event in events)
