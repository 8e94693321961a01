"""Steadier link times, from published ones that are noisy and have gaps."""

from dataclasses import replace

import numpy as np

from amod_gym import clock
from amod_gym.arrays import Floats
from amod_gym.requests import Requests
from amod_gym.streets.network import Network
from amod_gym.streets.router import router_of

# The weights of an hour's neighbours, by their distance from it.
_WEIGHTS = {-2: 1, -1: 2, 0: 3, 1: 2, 2: 1}
_RIDES = 200_000


def smoothed(network: Network) -> Network:
    """Average each link's share of the city's time over nearby hours. A zero is a gap."""
    level_s = network.seconds.sum(axis=1, keepdims=True)
    share, known = network.seconds / level_s, network.seconds > 0
    total, weight = (
        np.sum([w * np.roll(values, shift, axis=0) for shift, w in _WEIGHTS.items()], axis=0)
        for values in (share, known)
    )
    by_length = network.length_m / network.length_m.sum()
    # Where the nearby hours are all gaps, the link's other hours decide, or else its length.
    all_day = (share.sum(axis=0) + 1e-6 * by_length) / (known.sum(axis=0) + 1e-6)
    return replace(network, seconds=level_s * (total + 1e-6 * all_day) / (weight + 1e-6))


def scaled(network: Network, rides: Requests) -> Network:
    """Stretch each hour so that its routes take as long as its rides, to tenths of a second."""
    rides = rides.every(1 + len(rides) // _RIDES)
    hour = clock.slot_of_day(rides.time_s, 24)
    stretch = np.bincount(hour, rides.duration_s) / np.bincount(hour, route_s(network, rides))
    return replace(network, seconds=(network.seconds * stretch[:, None]).round(1).clip(0.1))


def route_s(network: Network, rides: Requests) -> Floats:
    assert rides.origin_corner is not None
    assert rides.destination_corner is not None
    hour = clock.slot_of_day(rides.time_s, 24)
    return router_of(network).routes(rides.origin_corner, rides.destination_corner, hour)[0]
