"""All that the view takes from the travel times of one hour."""

from typing import NamedTuple

import numpy as np

from amod_gym.arrays import Floats
from amod_gym.demand.profile import DailyProfile
from amod_gym.fitting.travel_times import help_time_s
from amod_gym.views.bids.clearing import Market, median_drive_s, nearest_s
from amod_gym.views.bids.outlook import AHEAD_PERIODS
from amod_gym.views.transport import between_regions_s


class Drives(NamedTuple):
    """An hour of slow traffic looks like a city that is more spread out.

    Attributes:
        travel_time_s: (n, n), prohibitive on the diagonal.
        lead: (ahead, n) 1 for the periods until help could come, and then 0.
        remoteness, nearest, city_extent: The features of those names.
    """

    market: Market
    travel_time_s: Floats
    lead: Floats
    remoteness: Floats
    nearest: Floats
    city_extent: float

    @classmethod
    def of(cls, travel_time_s: Floats, profile: DailyProfile, period_s: int) -> "Drives":
        help_periods = help_time_s(profile, travel_time_s) / period_s
        lead = np.minimum(2 + help_periods, AHEAD_PERIODS) - np.arange(AHEAD_PERIODS)[:, None]
        return cls(
            Market(travel_time_s),
            between_regions_s(travel_time_s),
            lead.clip(0, 1).astype(np.float32),
            np.log(np.maximum(help_periods / 2, 0.1)),
            np.log(np.maximum(nearest_s(travel_time_s) / period_s, 0.1)),
            np.log(median_drive_s(travel_time_s) / (5 * period_s)),
        )
