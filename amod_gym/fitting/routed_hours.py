"""Which hours a fit can afford to route."""

import numpy as np

from amod_gym.arrays import Ints
from amod_gym.streets.network import Network
from amod_gym.streets.router import router_of

# The time to route an hour grows with its labels: these take about ten seconds.
_MOST_LABEL_BYTES = 6 * 10**9


def hours_to_route(network: Network) -> Ints:
    """(hours,) the hour whose routes stand for each. That is itself, but on a large network."""
    router = router_of(network)
    steps = (1, 2, 3, 4, 6, 8, 12)
    step = next((s for s in steps if 24 // s * router.label_bytes <= _MOST_LABEL_BYTES), 24)
    return (np.arange(router.hours) // step * step + step // 2) % router.hours
