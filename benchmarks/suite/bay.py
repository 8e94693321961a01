"""The suite's held-out city. Nothing may be trained or tuned on it."""

import numpy as np

from amod_gym import DailyProfile, DriftingDemand, Scenario
from amod_gym.arrays import Floats

_SEED = 1
_REGIONS = 32
_RADIUS_KM, _SPEED_KMH = 6.0, 32.0
_PEAK_REQUESTS_PER_HOUR = 6_000
_JOB_CENTRES = (3, 17, 27)
_BRIDGE = (3, 28)


def bay_city() -> Scenario:
    """A horseshoe of regions round a bay, with one bridge and three centres of work."""
    from scipy.sparse.csgraph import shortest_path

    # Uniform draws alone, which do not depend on how NumPy samples other distributions.
    along, inland, home, work = np.random.default_rng(_SEED).random((4, _REGIONS))
    order = np.arange(_REGIONS)
    angle = 1.7 * np.pi * (order + 0.8 * along) / _REGIONS
    radius_km = _RADIUS_KM * (0.8 + 0.4 * inland)
    position_km = radius_km[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    is_road = np.abs(order[:, None] - order) <= 2
    is_road[_BRIDGE] = True
    road_km = np.linalg.norm(position_km[:, None] - position_km, axis=2) * is_road
    times_s = np.round(shortest_path(road_km, directed=False) / _SPEED_KMH * 3_600)

    homes, jobs = 0.3 + home**2, 0.1 + work**3
    jobs[list(_JOB_CENTRES)] += 2
    commute = np.outer(homes, jobs) * np.exp(-times_s / 600)
    errands = np.outer(homes + jobs, homes + jobs) * np.exp(-times_s / 400)
    per_hour = (
        0.55 * _bell(8, 1) * commute / commute.sum()
        + 0.45 * _bell(18, 1.5) * commute.T / commute.sum()
        + 0.6 * _bell(14, 5) * errands / errands.sum()
    )
    per_hour *= _PEAK_REQUESTS_PER_HOUR / per_hour.sum(axis=(1, 2)).max()
    return Scenario(
        name="bay",
        regions=range(_REGIONS),
        travel_time_s=times_s,
        positions=position_km,
        positions_in_km=True,
        model=DriftingDemand(DailyProfile.from_rates(per_hour, times_s + 180)),
    )


def _bell(hour: float, width_hours: float) -> Floats:
    """(96, 1, 1) a rush's height in each quarter of an hour."""
    middle = (np.arange(96)[:, None, None] + 0.5) / 4
    height: Floats = np.exp(-0.5 * ((middle - hour) / width_hours) ** 2)
    return height
