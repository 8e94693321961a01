"""Disturbances that wrap any demand process, and one another."""

from collections.abc import Sequence
from datetime import datetime, time

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Bools, Immutable
from amod_gym.checks import MAX_EPISODE_HOURS, MAX_REGIONS, number, whole_number
from amod_gym.demand.poisson import ShortLeadIn
from amod_gym.demand.process import DemandProcess, Window, checked_process, checked_sample
from amod_gym.errors import InputError
from amod_gym.requests import Requests

_MAX_FACTOR = 100
_SCATTER_S = 300.0


class LevelShift(Immutable):
    """Multiplies the whole city's demand by ``factor``.

    Under 1, requests are removed at random. Over 1, requests are added: each is like one of
    those drawn, but made at another moment of the same five minutes.

    Args:
        demand: The process to disturb.
        factor: From 0 to 100.
        start: The time of day at which it begins. By default before the episode's lead-in.
        hours: How long it lasts. By default to the episode's end.
    """

    def __init__(
        self,
        demand: DemandProcess,
        factor: float,
        *,
        start: str | time | None = None,
        hours: float | None = None,
    ) -> None:
        self.demand = checked_process(demand)
        self.factor = number("factor", factor, 0, _MAX_FACTOR)
        self.start = None if start is None else clock.parse_time_of_day(start)
        self.hours = None if hours is None else number("hours", hours, 0, MAX_EPISODE_HOURS)

    def sample(self, window: Window, rng: np.random.Generator) -> Requests:
        drawn = checked_sample(self.demand, window, MAX_REGIONS, rng)
        from_s, until_s = self._span_s(window)
        hit = (drawn.time_s >= from_s) & (drawn.time_s < until_s) & self._within(drawn)
        kept = np.flatnonzero(~hit | (rng.random(len(drawn)) < self.factor))
        added = np.repeat(np.flatnonzero(hit), rng.poisson(max(self.factor - 1, 0), hit.sum()))
        slot_s = drawn.time_s[added] // _SCATTER_S * _SCATTER_S
        early_s, late_s = np.maximum(slot_s, from_s), np.minimum(slot_s + _SCATTER_S, until_s)
        added_s = np.minimum(rng.uniform(early_s, late_s), np.nextafter(late_s, early_s))
        chosen = np.r_[kept, added]
        columns = {name: column[chosen] for name, column in drawn.columns().items()}
        return Requests(**columns | {"time_s": np.r_[drawn.time_s[kept], added_s]})

    def _within(self, requests: Requests) -> Bools:
        return np.ones(len(requests), bool)

    def _span_s(self, window: Window) -> tuple[float, float]:
        """The first time it occurs and is not over at the episode's start, cut to the window."""
        lasts_s = np.inf if self.hours is None else self.hours * clock.HOUR_S
        if self.start is None:
            return -window.lead_in_s, min(lasts_s, window.duration_s)
        from_s = (datetime.combine(window.start, self.start) - window.start).total_seconds()
        from_s %= clock.DAY_S
        if self.hours is None:
            under_way = from_s >= window.duration_s and self.start < window.start.time()
        else:
            under_way = from_s > 0 and from_s + lasts_s > clock.DAY_S
        from_s -= clock.DAY_S * under_way
        return max(from_s, -window.lead_in_s), min(from_s + lasts_s, window.duration_s)


class Surge(LevelShift):
    """As ``LevelShift``, for the requests that leave ``regions`` (indices, counted from 0)."""

    def __init__(
        self,
        demand: DemandProcess,
        factor: float,
        *,
        regions: Sequence[int],
        start: str | time | None = None,
        hours: float | None = None,
    ) -> None:
        super().__init__(demand, factor, start=start, hours=hours)
        self.regions = tuple(
            whole_number("Each of regions", region, 0, MAX_REGIONS - 1)
            for region in np.ravel(regions).tolist()
        )
        if not self.regions:
            raise InputError("A surge needs at least one region. For the city, use LevelShift.")

    def _within(self, requests: Requests) -> Bools:
        return np.isin(requests.origin, self.regions)


def undisturbed(demand: DemandProcess) -> DemandProcess:
    while isinstance(demand, LevelShift | ShortLeadIn):
        demand = demand.demand
    return demand


def check_disturbed_regions(demand: DemandProcess, region_count: int) -> None:
    """Refuse a surge in a region that the city lacks, which would silently do nothing."""
    while isinstance(demand, LevelShift):
        if isinstance(demand, Surge) and max(demand.regions) >= region_count:
            raise InputError(
                f"The surge names region index {max(demand.regions)}, but the city has "
                f"{region_count} regions. Use positions in scenario.regions, counted from 0."
            )
        demand = demand.demand
