"""A generated city with streets, of any size."""

import numpy as np

from amod_gym import DailyProfile, PoissonDemand, Scenario
from amod_gym.clock import HOUR_S
from amod_gym.routing.network import Network
from amod_gym.routing.streets import SLOTS, Streets

_BLOCK_M = 100.0
_REGIONS_A_SIDE = 10
_SIDE_STREET_KMH, _AVENUE_KMH = 25, 50
# Two rush hours, and a quiet night.
_BUSY = 0.25 + np.exp(-(((np.arange(24)[:, None] - (8.5, 18)) / 3) ** 2)).sum(axis=1)


def grid_city(side: int, fleet_size: int, requests: int, demand: str = "tidal") -> Scenario:
    """``side`` squared corners.

    ``tidal`` demand crowds the centre, and flows to it in the morning. ``uniform`` joins any two
    corners alike. ``uneven`` starts almost all rides near the centre, and ends them anywhere.
    """
    rng, network = np.random.default_rng(0), _grid(side)
    assert network.km is not None
    cell = np.arange(side) * _REGIONS_A_SIDE // side
    region = (cell[:, None] * _REGIONS_A_SIDE + cell).ravel()
    km = np.array([np.bincount(region, axis) / np.bincount(region) for axis in network.km.T]).T
    times_s = np.abs(km[:, None] - km).sum(axis=2) / _AVENUE_KMH * 1.3 * HOUR_S
    from_centre = np.linalg.norm(km, axis=1) / network.km.max()
    size = rng.lognormal(0, 0.7, len(km)) * np.exp(-2.5 * from_centre)
    tide = np.sin(np.arange(24) * np.pi / 12)[:, None, None] * (from_centre[:, None] - from_centre)
    weight = np.outer(size, size) * np.exp(tide - times_s / 400)
    if demand != "tidal":
        origins = {"uniform": np.ones(len(km)), "uneven": size**3}[demand]
        weight = np.broadcast_to(origins[:, None], weight.shape)
    per_hour = weight * (requests * _BUSY / _BUSY.sum() / weight.sum(axis=(1, 2)))[:, None, None]
    ends = np.broadcast_to(rng.lognormal(2, 1, len(region)).astype(int), (2, SLOTS, len(region)))
    if demand == "uniform":
        ends = np.ones_like(ends)
    return Scenario(
        regions=range(len(km)),
        travel_time_s=times_s,
        fleet_size=fleet_size,
        model=PoissonDemand(DailyProfile.from_rates(per_hour, times_s + 240)),
        streets=Streets(network, region, ends),
    )


def _grid(side: int) -> Network:
    """Two-way streets, every tenth an avenue. Each link has its own time in each hour."""
    rng, corner = np.random.default_rng(0), np.arange(side * side).reshape(side, side)
    one = np.r_[corner[:, :-1].ravel(), corner.T[:, :-1].ravel()]
    other = np.r_[corner[:, 1:].ravel(), corner.T[:, 1:].ravel()]
    on_avenue = np.tile(np.repeat(np.arange(side) % 10 == 5, side - 1), 4)
    free_s = _BLOCK_M * 3.6 / np.where(on_avenue, _AVENUE_KMH, _SIDE_STREET_KMH)
    slowed = 1 + _BUSY[:, None] * rng.uniform(0, 0.6, (24, len(free_s)))
    return Network(
        ids=range(side * side),
        source=np.r_[one, other],
        target=np.r_[other, one],
        length_m=np.full(len(free_s), _BLOCK_M),
        seconds=free_s * rng.uniform(0.8, 1.2, len(free_s)) * slowed,
        km=(np.column_stack(np.divmod(corner.ravel(), side)) - (side - 1) / 2) * _BLOCK_M / 1_000,
    )
