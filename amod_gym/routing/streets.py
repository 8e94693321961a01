"""A city's network, with the region of each corner and how often customers use it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats, Immutable, Ints
from amod_gym.checks import MAX_REGIONS, amounts
from amod_gym.errors import InputError
from amod_gym.requests import Requests
from amod_gym.routing.network import Network

Table = TypeVar("Table")

# Of three hours each.
SLOTS = 8
# How many trips the coarser estimate counts for in a region: the whole day, and equal corners.
_DAY_PRIOR_TRIPS = 100.0
_EQUAL_PRIOR_TRIPS = 1e-3


@dataclass(frozen=True, eq=False)
class Streets(Immutable):
    """What a scenario knows of its streets.

    Attributes:
        region: (corners,) region indices. Every region has a corner.
        trip_ends: (2, SLOTS, corners) the training days' pickups and drop-offs, by the time of
            the request. None counts none.
    """

    network: Network
    region: Ints
    trip_ends: Ints | None = None

    def __post_init__(self) -> None:
        corners = len(self.network.ids)
        region = amounts("The corners' regions", self.region, corners, high=MAX_REGIONS - 1)
        object.__setattr__(self, "region", region.astype(np.int16))
        if not np.bincount(self.region).all():
            raise InputError("A region has no corner of the street network. Choose fewer regions.")
        if self.trip_ends is not None:
            ends = amounts("trip_ends", self.trip_ends, 2, SLOTS, corners)
            object.__setattr__(self, "trip_ends", ends.astype(np.int32))

    @property
    def region_count(self) -> int:
        return int(self.region.max()) + 1

    def counting(self, trips: Requests) -> "Streets":
        """The same streets, with the ends of ``trips``."""
        if trips.origin_corner is None or trips.destination_corner is None:
            return replace(self, trip_ends=None)
        corners, ends = len(self.region), (trips.origin_corner, trips.destination_corner)
        first = clock.slot_of_day(trips.time_s, SLOTS) * corners
        counts = [np.bincount(first + end, minlength=SLOTS * corners) for end in ends]
        return replace(self, trip_ends=np.reshape(counts, (2, SLOTS, corners)))

    def shares(self) -> Floats:
        """(2, SLOTS, corners) each corner's share of its region's pickups and drop-offs."""
        shape = (2, SLOTS, len(self.region))
        counts = np.zeros(shape) if self.trip_ends is None else self.trip_ends
        all_day = self._of_region(counts.sum(axis=1, keepdims=True) + _EQUAL_PRIOR_TRIPS)
        return self._of_region(counts + _DAY_PRIOR_TRIPS * all_day)

    def busiest_corners(self) -> Ints:
        """(2, n) each region's, for pickups and for drop-offs."""
        last = np.cumsum(np.bincount(self.region)) - 1
        return np.array([np.lexsort((s, self.region))[last] for s in self.shares().sum(axis=1)])

    def check(self, requests: Requests) -> None:
        """Refuse corners that the network lacks, or that lie in another region."""
        for name in ("origin", "destination"):
            if (corner := getattr(requests, f"{name}_corner")) is None:
                continue
            if corner.max(initial=0) >= len(self.region):
                raise InputError(
                    f"A request names corner index {corner.max()}, but the network has "
                    f"{len(self.region):,} corners. Use positions in its ids, counted from 0."
                )
            if (self.region[corner] != getattr(requests, name)).any():
                raise InputError(
                    f"A request's {name}_corner is not in its {name} region. Take the region from "
                    "scenario.streets.region."
                )

    def _of_region(self, weights: Floats) -> Floats:
        rows = weights.reshape(-1, len(self.region))
        totals = np.array([np.bincount(self.region, row) for row in rows])
        shares: Floats = weights / totals[:, self.region].reshape(weights.shape)
        return shares


def kept_with_streets(make: Callable[[Streets], Table]) -> Callable[[Streets], Table]:
    """A cache whose tables are freed with their streets."""
    tables: WeakKeyDictionary[Streets, Table] = WeakKeyDictionary()

    def table_of(streets: Streets) -> Table:
        if streets not in tables:
            tables[streets] = make(streets)
        return tables[streets]

    return table_of
