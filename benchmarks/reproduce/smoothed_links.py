"""Steadier link times, from published ones that are noisy and have gaps."""

from dataclasses import replace

import numpy as np

from amod_gym import Scenario, clock
from amod_gym.fitting.link_times import Rides
from amod_gym.fitting.region_times import region_times_s
from amod_gym.requests import Requests
from amod_gym.routing.network import Network

# The weights of an hour's neighbours, by their distance from it.
_WEIGHTS = {-2: 1, -1: 2, 0: 3, 1: 2, 2: 1}


def with_steady_links(city: Scenario, held_out: Requests) -> Scenario:
    """Link times that match the city's own trips. ``held_out`` only measures their error."""
    assert city.streets is not None
    assert city.recorded is not None
    published, test = city.streets.network, _rides(held_out)
    network = _scaled(smoothed(published), _rides(city.recorded.trips))
    streets = replace(city.streets, network=network)
    times_s, hourly_s = region_times_s(streets)
    read_as = (
        f"{city.read_as}\nLink times: smoothed, and scaled by hour to the training days' rides; "
        f"the mean error on {len(test):,} held-out rides of {test.duration_s.mean():,.0f} s is "
        f"{test.error_s(network):,.0f} s, against {test.error_s(published):,.0f} s as published. "
        "Those rides' durations are themselves modelled from the published times"
    )
    return replace(
        city,
        streets=streets,
        travel_time_s=times_s.round(),
        hourly_travel_time_s=None if hourly_s is None else hourly_s.round(),
        read_as=read_as,
    )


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


def _scaled(network: Network, rides: Rides) -> Network:
    """Stretch each hour so that its routes take as long as its rides, and round to tenths."""
    ridden_s, routed_s = (
        np.bincount(rides.hour, times_s) for times_s in (rides.duration_s, rides.route_s(network))
    )
    seconds = (network.seconds * (ridden_s / routed_s)[:, None]).round(1).clip(0.1)
    return replace(network, seconds=seconds, length_m=network.length_m.round(1))


def _rides(trips: Requests) -> Rides:
    starts, ends = np.asarray(trips.origin_corner), np.asarray(trips.destination_corner)
    return Rides(starts, ends, clock.slot_of_day(trips.time_s, 24), trips.duration_s)
