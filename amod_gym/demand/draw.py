"""The compiled loop that turns expected departures into requests."""

import numpy as np
from numba import njit

from amod_gym.arrays import Floats, Ints


@njit(cache=True, inline="always")
def _pick(cumulative: Floats, uniform: float) -> int:
    """Invert a cumulative weight, by a bisection whose steps need no branch."""
    target = uniform * cumulative[-1]
    low, length = 0, len(cumulative)
    while length > 1:
        half = length // 2
        low += half * (cumulative[low + half - 1] <= target)
        length -= half
    return low


@njit(cache=True)
def draw_requests(
    edges_s: Floats,
    counts: Ints,
    cumulative_departures: Floats,
    day_type: Ints,
    share_slot: Ints,
    cumulative_share: Floats,
    mean_duration_s: Floats,
    duration_factor: Floats,
    duration_spread: Floats,
    rng: np.random.Generator,
) -> tuple[Floats, Ints, Ints, Floats]:
    """Draw ``counts[i]`` requests in each interval i, already in order of time."""
    total = counts.sum()
    time_s, duration_s = np.empty(total), np.empty(total)
    origin, destination = np.empty(total, np.int16), np.empty(total, np.int16)
    first = 0
    for interval, count in enumerate(counts):
        # Normalised sums of exponentials are sorted uniforms.
        elapsed = 0.0
        for request in range(first, first + count):
            elapsed += rng.standard_exponential()
            time_s[request] = elapsed
        start_s, end_s = edges_s[interval], edges_s[interval + 1]
        scale = (end_s - start_s) / (elapsed + rng.standard_exponential())
        latest_s = np.nextafter(end_s, start_s)
        shares = cumulative_share[day_type[interval], share_slot[interval]]
        for request in range(first, first + count):
            time_s[request] = min(start_s + time_s[request] * scale, latest_s)
            origin[request] = _pick(cumulative_departures[interval], rng.random())
        for request in range(first, first + count):
            destination[request] = _pick(shares[origin[request]], rng.random())
            duration_s[request] = (
                mean_duration_s[origin[request], destination[request]]
                * duration_factor[interval]
                * duration_spread[int(rng.random() * len(duration_spread))]
            )
        first += count
    return time_s, origin, destination, duration_s
