"""The compiled loops that turn expected departures into requests."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.checks import MAX_DRIVE_S
from amod_gym.compiling import compiled

# A power of two, so that a uniform number's cell is exact.
_CELLS = 256


@compiled(nogil=True)
def guide_tables(cumulative: Floats) -> Ints:
    """For each row of cumulative weights, what the least uniform number of each cell picks."""
    rows, n = cumulative.shape
    guides = np.empty((rows, _CELLS), np.int16)
    for row in range(rows):
        picked = 0
        for cell in range(_CELLS):
            target = cell / _CELLS * cumulative[row, n - 1]
            while picked < n - 1 and cumulative[row, picked] <= target:
                picked += 1
            guides[row, cell] = picked
    return guides


@compiled(nogil=True)
def _pick(cumulative: Floats, guides: Ints, rows: Ints, uniforms: Floats, picks: Ints) -> None:
    """Invert the cumulative weights of ``rows``, searching on from where the guides point."""
    one, last = np.uint64(1), np.uint64(cumulative.shape[1] - 1)
    for index in range(len(picks)):
        row, uniform = np.uint64(rows[index]), uniforms[index]
        target = uniform * cumulative[row, last]
        picked = np.uint64(guides[row, np.uint64(int(uniform * _CELLS))])
        # One step nearly always suffices, and this one takes no branch to guess.
        picked += np.uint64((cumulative[row, picked] <= target) & (picked < last))
        while cumulative[row, picked] <= target and picked < last:
            picked += one
        picks[index] = picked


@compiled(nogil=True)
def draw_requests(
    edges_s: Floats,
    counts: Ints,
    cumulative_departures: Floats,
    day_type: Ints,
    share_slot: Ints,
    cumulative_share: Floats,
    share_guides: Ints,
    mean_duration_s: Floats,
    duration_factor: Floats,
    duration_spread: Floats,
    skipped: int,
    rng: np.random.Generator,
) -> tuple[Floats, Ints, Ints, Floats]:
    """Draw ``counts[i]`` requests in each interval i, already in order of time.

    The first ``skipped`` intervals only use up their random numbers.
    """
    for count in counts[:skipped]:
        for _ in range(count + 1):
            rng.standard_exponential()
        for _ in range(3 * count):
            rng.random()
    total, most = counts[skipped:].sum(), counts.max()
    time_s, duration_s = np.empty(total), np.empty(total)
    origin, destination = np.empty(total, np.int16), np.empty(total, np.int16)
    uniforms, only_row = np.empty((3, most)), np.zeros(most, np.int16)
    first = 0
    for interval in range(skipped, len(counts)):
        count = counts[interval]
        part = slice(first, first + count)
        times_s, durations_s = time_s[part], duration_s[part]
        origins, destinations = origin[part], destination[part]
        # Normalised sums of exponentials are sorted uniforms.
        elapsed = 0.0
        for request in range(count):
            elapsed += rng.standard_exponential()
            times_s[request] = elapsed
        start_s, end_s = edges_s[interval], edges_s[interval + 1]
        scale = (end_s - start_s) / (elapsed + rng.standard_exponential())
        latest_s = np.nextafter(end_s, start_s)
        for request in range(count):
            times_s[request] = min(start_s + times_s[request] * scale, latest_s)
        for request in range(count):
            uniforms[0, request] = rng.random()
        for request in range(count):
            uniforms[1, request] = rng.random()
            uniforms[2, request] = rng.random()

        departures = cumulative_departures[interval : interval + 1]
        _pick(departures, guide_tables(departures), only_row, uniforms[0], origins)
        slot = day_type[interval], share_slot[interval]
        _pick(cumulative_share[slot], share_guides[slot], origins, uniforms[1], destinations)
        factor = duration_factor[interval]
        for request in range(count):
            mean_s = mean_duration_s[np.uint64(origins[request]), np.uint64(destinations[request])]
            ratio = duration_spread[np.uint64(int(uniforms[2, request] * len(duration_spread)))]
            durations_s[request] = min(mean_s * factor * ratio, MAX_DRIVE_S)
        first += count
    return time_s, origin, destination, duration_s


@compiled(nogil=True)
def carry_forward(values: Floats, kept: Floats) -> None:
    """Add to each row the share ``kept`` of the finished row before it."""
    for step in range(len(kept)):
        for path in range(values.shape[1]):
            values[step + 1, path] += kept[step] * values[step, path]
