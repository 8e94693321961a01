"""What the training days' profile expects around each period of a day."""

from dataclasses import dataclass

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats, Immutable
from amod_gym.demand.profile import DailyProfile

PAST_PERIODS = 12
AHEAD_PERIODS = 24
_RIDE_PERIODS = 12


@dataclass(frozen=True, eq=False)
class UsualDay(Immutable):
    """Row ``PAST_PERIODS + p`` of the first two arrays, and row p of the third, is period p.

    Attributes:
        departures: (periods, n) requests by origin.
        destinations: (periods, n) the same requests by destination.
        new_arrivals: (periods, ahead, n) rides that end within 1, 2, ... periods, of those
            requested from that period on.
    """

    departures: Floats
    destinations: Floats
    new_arrivals: Floats

    @classmethod
    def starting(
        cls,
        start_s: float,
        profile: DailyProfile,
        period_s: int,
        turnaround_s: float = 0,
        ahead: int = AHEAD_PERIODS,
    ) -> "UsualDay":
        periods = -(-clock.DAY_S // period_s)
        edges_s = start_s + np.arange(-PAST_PERIODS, periods + ahead + 1) * period_s
        departures = profile.expected_departures(edges_s)
        ratios = np.quantile(profile.duration_spread, (np.arange(9) + 0.5) / 9)
        ride = profile.duration_s / period_s * profile.duration_spread.mean()
        ratios = ratios / max(ratios.mean(), 1e-9)
        ends = np.arange(1, _RIDE_PERIODS + 1)[:, None, None] - turnaround_s / period_s
        # Requests are spread over their period, so a ride's end is too.
        ended = np.asarray(sum(np.clip(ends - ride * ratio, 0, 1) for ratio in ratios)) / len(
            ratios
        )
        ended[-1] = 1
        by_lag = np.stack(
            [
                np.einsum("ij,lij->lj", row[:, None] * profile.shares_at(time_s[None])[0], ended)
                for row, time_s in zip(departures, edges_s[:-1] + period_s / 2, strict=True)
            ]
        )
        new_arrivals = np.zeros((periods, ahead, profile.region_count))
        for later in range(ahead):
            lag = np.minimum(np.arange(ahead - later), _RIDE_PERIODS - 1)
            new_arrivals[:, later:] += by_lag[PAST_PERIODS + later :][:periods, lag]
        return cls(departures, np.ascontiguousarray(by_lag[:, -1]), new_arrivals)
