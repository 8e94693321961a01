"""Stands: small groups of corners within a region, over which idle vehicles are spread."""

from typing import NamedTuple

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.routing.router import router_of
from amod_gym.routing.streets import Streets, kept_with_streets

_CORNERS_A_STAND = 3
_MOST_A_REGION = 64
# Keeps the ratio of two shares near 1 where both are small.
_PRIOR_SHARE = 1e-3


class Stands(NamedTuple):
    """Stands are numbered region by region.

    Attributes:
        region, stand: (vertices,) of each vertex.
        first_stand: (n + 1,) of each region.
        first_member, members: The vertices of each stand.
        share: (slots, vertices) of its region's pickups on the training days.
        need: (slots, stands) the same, raised where drop-offs are fewer and lowered where more.
    """

    region: Ints
    stand: Ints
    first_stand: Ints
    first_member: Ints
    members: Ints
    share: Floats
    need: Floats

    def starting_vertices(self, placement: Ints, slot: int) -> Ints:
        """Region by region, at evenly spaced quantiles of its pickups."""
        region = np.repeat(np.arange(len(placement)), placement)
        rank = np.arange(len(region)) - (np.cumsum(placement) - placement)[region]
        cumulative = np.cumsum(self.share[slot, self.members])
        return self.members[np.searchsorted(cumulative, region + (rank + 0.5) / placement[region])]


@kept_with_streets
def stands_of(streets: Streets) -> Stands:
    tree, km = router_of(streets.network).tree, streets.network.km
    km = np.arange(len(streets.region))[:, None] * 1.0 if km is None else km
    by_region = np.argsort(streets.region, kind="stable")
    groups = []
    for corners in np.split(by_region, np.cumsum(np.bincount(streets.region))[:-1]):
        count = min(max(round(len(corners) / _CORNERS_A_STAND), 2), _MOST_A_REGION, len(corners))
        groups.append(_split(corners, count, km))
    sizes = [len(stand) for group in groups for stand in group]
    members = tree.vertex[np.concatenate([stand for group in groups for stand in group])]
    stand, first_member = np.empty(len(members), np.int32), np.append(0, np.cumsum(sizes))
    stand[members] = np.repeat(np.arange(len(sizes)), sizes)
    shares = streets.shares()[..., tree.corner]
    pickups, dropoffs = np.add.reduceat(shares[..., members], first_member[:-1], axis=2)
    need = pickups * np.sqrt((pickups + _PRIOR_SHARE) / (dropoffs + _PRIOR_SHARE))
    return Stands(
        streets.region[tree.corner],
        stand,
        np.append(0, np.cumsum([len(group) for group in groups])),
        first_member,
        members,
        np.ascontiguousarray(shares[0]),
        np.ascontiguousarray(need),
    )


def _split(corners: Ints, count: int, km: Floats) -> list[Ints]:
    """Into groups of equal size, by cutting across the longer side again and again."""
    if count == 1:
        return [corners]
    along = km[corners, km[corners].std(axis=0).argmax()]
    ordered, half = corners[np.argsort(along, kind="stable")], count // 2
    cut = len(corners) * half // count
    return _split(ordered[:cut], half, km) + _split(ordered[cut:], count - half, km)
