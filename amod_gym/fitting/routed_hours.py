"""Routes at every hour, at a cost that a fit can afford."""

from collections.abc import Iterator

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.routing.network import Network
from amod_gym.routing.router import router_of

# The time to route an hour grows with its labels: these take about ten seconds.
_MOST_LABEL_BYTES = 45 * 10**8


def routed_hours(network: Network) -> Iterator[tuple[int, Ints, Floats]]:
    """An hour to route, the hours that it stands for, and how much slower their links are.

    Each hour stands only for itself, unless the network is large.
    """
    router, total_s = router_of(network), network.seconds.sum(axis=1)
    steps = (1, 2, 3, 4, 6, 8, 12)
    step = next((s for s in steps if 24 // s * router.label_bytes <= _MOST_LABEL_BYTES), 24)
    for first in range(0, router.hours, step):
        hours = np.arange(router.hours)[first : first + step]
        routed = int(hours[len(hours) // 2])
        yield routed, hours, (total_s[hours] + 1e-9) / (total_s[routed] + 1e-9)


def route_times_s(network: Network, starts: Ints, ends: Ints, hour: Ints) -> Floats:
    """The seconds of each shortest path, at its hour."""
    router, times_s = router_of(network), np.empty(len(starts))
    hour = hour % router.hours
    for routed, hours, stretch in routed_hours(network):
        if len(now := np.flatnonzero(np.isin(hour, hours))):
            found_s = router.routes(starts[now], ends[now], routed)[0]
            times_s[now] = found_s * stretch[hour[now] - hours[0]]
    return times_s
