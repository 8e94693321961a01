"""Travel times by hour of the day."""

from typing import TYPE_CHECKING

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats
from amod_gym.checks import MAX_DRIVE_S
from amod_gym.demand.poisson import PoissonDemand
from amod_gym.errors import InputError
from amod_gym.requests import Requests

if TYPE_CHECKING:
    from amod_gym.scenario.scenario import Scenario

# How many trips the coarser estimate counts for: the city's hour, and the city's day.
_PAIR_PRIOR_TRIPS = 20.0
_HOUR_PRIOR_TRIPS = 20.0


def hourly_times_s(scenario: "Scenario") -> Floats:
    """(24, n, n): those given, or the all-day times stretched as rides are in each hour."""
    if scenario.hourly_travel_time_s is not None:
        return scenario.hourly_travel_time_s
    if scenario.recorded is not None and scenario.days:
        stretch = _stretch(scenario.recorded.trips, len(scenario.regions))
    elif isinstance(scenario.model, PoissonDemand):
        a_thursday_s = (np.arange(24 * 12) + 0.5) * 300
        factor = scenario.model.profile.duration_factor_at(a_thursday_s)
        stretch = factor.reshape(24, -1).mean(axis=1)[:, None, None]
    else:
        raise InputError(
            "There are no training trips to fit hourly travel times to. Give a travel-time table "
            "with an hour column, or choose a later day."
        )
    times_s: Floats = np.minimum(scenario.travel_time_s * stretch, MAX_DRIVE_S)
    return times_s


def _stretch(trips: Requests, n: int) -> Floats:
    """(24, n, n) how long rides take in each hour, against the pair's mean."""
    cell = (clock.slot_of_day(trips.time_s, 24) * n + trips.origin) * n + trips.destination
    rides = np.bincount(cell, minlength=24 * n * n).reshape(24, n, n)
    total_s = np.bincount(cell, trips.duration_s, 24 * n * n).reshape(24, n, n)
    mean_s = total_s.sum(axis=0) / np.maximum(rides.sum(axis=0), 1)
    ratios = np.divide(total_s, mean_s, out=rides.astype(float), where=mean_s > 0)
    city = (ratios.sum(axis=(1, 2)) + _HOUR_PRIOR_TRIPS) / (rides.sum((1, 2)) + _HOUR_PRIOR_TRIPS)
    prior = _PAIR_PRIOR_TRIPS * city[:, None, None]
    stretch: Floats = (ratios + prior) / (rides + _PAIR_PRIOR_TRIPS)
    return stretch
