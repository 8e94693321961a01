"""The compiled loops that turn expected departures into requests."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled

# Up to this many weights, counting with vector instructions beats bisection.
_COUNTED = 80


@compiled(inline="always")
def _pick(cumulative: Floats, first: int, length: int, uniform: float) -> int:
    """Invert the cumulative weight that starts at ``first``."""
    target = uniform * cumulative[np.uint64(first + length - 1)]
    low = first
    while length > _COUNTED:
        half = length // 2
        low += half * (cumulative[np.uint64(low + half - 1)] <= target)
        length -= half
    below = 0
    for index in range(np.uint64(low), np.uint64(low + length - 1)):
        below += cumulative[index] <= target
    return low - first + below


@compiled(nogil=True)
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
    total, n = counts.sum(), len(mean_duration_s)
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
        shares = cumulative_share[day_type[interval], share_slot[interval]].ravel()
        departures = cumulative_departures[interval]
        for request in range(first, first + count):
            time_s[request] = min(start_s + time_s[request] * scale, latest_s)
            origin[request] = _pick(departures, 0, n, rng.random())
        for request in range(first, first + count):
            destination[request] = _pick(shares, origin[request] * n, n, rng.random())
            duration_s[request] = (
                mean_duration_s[origin[request], destination[request]]
                * duration_factor[interval]
                * duration_spread[int(rng.random() * len(duration_spread))]
            )
        first += count
    return time_s, origin, destination, duration_s


@compiled(nogil=True)
def carry_forward(values: Floats, kept: Floats) -> None:
    """Add to each row the share ``kept`` of the finished row before it."""
    for step in range(len(kept)):
        for path in range(values.shape[1]):
            values[step + 1, path] += kept[step] * values[step, path]
