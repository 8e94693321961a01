"""Where an episode's fares come from."""

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats
from amod_gym.demand.disturbances import LevelShift
from amod_gym.demand.playback import Playback
from amod_gym.demand.poisson import PoissonDemand
from amod_gym.demand.process import DemandProcess
from amod_gym.extensions.profit.tariff import FareTariff
from amod_gym.requests import Requests, unchecked_requests
from amod_gym.routing.network import ASSUMED_SPEED_KMH
from amod_gym.routing.streets import Streets


def lacks_fares(demand: DemandProcess) -> bool:
    """False too where only a draw can tell."""
    while isinstance(demand, LevelShift):
        demand = demand.demand
    if type(demand) is Playback:
        return demand.trips.fare is None
    if type(demand).sample is PoissonDemand.sample and isinstance(demand, PoissonDemand):
        return demand.profile.fare is None
    return False


def with_tariff(
    requests: Requests, tariff: FareTariff, streets: Streets | None, start_s: float
) -> Requests:
    """On streets, a ride goes as far as its shortest path at the hour of its request."""
    km: Floats = requests.duration_s * (ASSUMED_SPEED_KMH / clock.HOUR_S)
    starts, ends = requests.origin_corner, requests.destination_corner
    if tariff.per_km and streets is not None and starts is not None and ends is not None:
        from amod_gym.routing.router import router_of

        hour = ((start_s + requests.time_s) // clock.HOUR_S).astype(np.int64)
        km = router_of(streets.network).routes(starts, ends, hour)[1]
    columns = requests.columns()
    columns["fare"] = tariff.fares(requests.duration_s, km)
    return unchecked_requests(**columns)
