"""Where an episode's fares come from, and what a controller may expect of them."""

from typing import NoReturn

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats
from amod_gym.demand.disturbances import LevelShift
from amod_gym.demand.playback import Playback
from amod_gym.demand.poisson import PoissonDemand
from amod_gym.demand.process import DemandProcess
from amod_gym.demand.profile import DailyProfile
from amod_gym.errors import InputError
from amod_gym.requests import Requests, unchecked_requests
from amod_gym.routing.network import ASSUMED_SPEED_KMH
from amod_gym.routing.streets import Streets
from amod_gym.simulator.objective import FareTariff
from amod_gym.simulator.settings import Settings

# Where the training days have no fares, a ride is taken to pay this many times its driving.
_ASSUMED_MARKUP = 3.0


def lacks_fares(demand: DemandProcess) -> bool:
    """False too where only a draw can tell."""
    while isinstance(demand, LevelShift):
        demand = demand.demand
    if type(demand) is Playback:
        return demand.trips.fare is None
    if type(demand).sample is PoissonDemand.sample and isinstance(demand, PoissonDemand):
        return demand.profile.fare is None
    return False


def refuse_profit() -> NoReturn:
    raise InputError(
        "objective='profit' needs fares, and these requests have none. Give a tariff, as "
        "fares=FareTariff(2.5, 0.5, 1.5) (--fares 2.5,0.5,1.5), or trips with a fare column."
    )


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


def expected_fares(profile: DailyProfile, settings: Settings, streets: Streets | None) -> Floats:
    """(slots, n, n) by the time of day, from the training days' ``profile``."""
    duration_s = profile.duration_s.astype(float)
    if settings.fares is None and profile.fare is not None:
        return profile.fare
    if settings.fares is None:
        per_minute = _ASSUMED_MARKUP * settings.prices.ride / 60
        return FareTariff(per_minute=per_minute).fares(duration_s, 0 * duration_s)[None]
    return settings.fares.fares(duration_s, usual_ride_km(duration_s, streets, hour=12))[None]


def usual_ride_km(duration_s: Floats, streets: Streets | None, hour: int) -> Floats:
    """(n, n) between regions' busiest corners at this hour, or else at the assumed speed."""
    if streets is None:
        return duration_s * (ASSUMED_SPEED_KMH / clock.HOUR_S)
    from amod_gym.routing.router import router_of

    starts, ends = streets.busiest_corners()
    return router_of(streets.network).routes(starts[:, None], ends, hour)[1]
