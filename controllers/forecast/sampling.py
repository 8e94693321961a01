"""Drawing Poisson demand samples straight into steps, with no samples x cells array.

Sample k of a cell is Poisson(rate[k] x share), independently of all else. A quiet cell draws its
total over all samples and deals the customers out to samples in proportion to rate[k], which is
the same distribution for a fraction of the draws.
"""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.compiling import compiled
from controllers.forecast.demand_steps import DemandSteps
from controllers.solvers.flow import UNLIMITED

# Above this mean a sample, one Poisson draw for each sample is cheaper than dealing.
_BUSY = 6.0


def sample_steps(departures: Floats, share: Floats, rng: np.random.Generator) -> DemandSteps:
    """From (samples, periods, n) expected departures and (periods, n, n) destination shares."""
    by_origin = np.ascontiguousarray(departures.reshape(len(departures), -1).T, dtype=np.float64)
    shares = np.ascontiguousarray(share.reshape(len(by_origin), -1), dtype=np.float32)
    return DemandSteps(len(departures), *_draw(by_origin, shares, rng))


@compiled()
def _alias_table(weight: Floats, keep: Floats, alias: Ints, stack: Ints) -> None:
    """Walker's table: slot k yields k with probability ``keep[k]``, and else ``alias[k]``."""
    size = len(weight)
    scale = size / weight.sum()
    small, large = 0, size
    for k in range(size):
        keep[k], alias[k] = weight[k] * scale, k
        if keep[k] < 1:
            stack[small] = k
            small += 1
        else:
            large -= 1
            stack[large] = k
    while small > 0 and large < size:
        poor, rich = stack[small - 1], stack[large]
        alias[poor] = rich
        keep[rich] -= 1 - keep[poor]
        if keep[rich] < 1:
            stack[small - 1] = rich
            large += 1
        else:
            small -= 1


@compiled()
def _draw(rates: Floats, shares: Floats, rng: np.random.Generator) -> tuple[Ints, Ints, Ints]:
    origins, samples = rates.shape
    n = shares.shape[1]
    first = np.zeros(origins * n + 1, np.int32)
    width = np.empty(2 * origins * n, np.int32)
    reached = np.empty_like(width)
    keep, alias, stack = np.empty(samples), np.empty(samples, np.int64), np.empty(samples, np.int64)
    count = np.zeros(samples, np.int64)
    touched = np.empty(samples + 1, np.int64)
    histogram = np.zeros(64, np.int32)
    step = 0
    for origin in range(origins):
        if step + n * (samples + 1) > len(width):
            room = np.empty(len(width) // 2 + n * (samples + 1), np.int32)
            width, reached = np.concatenate((width, room)), np.concatenate((reached, room))
        total_rate = rates[origin].sum()
        if total_rate > 0:
            _alias_table(rates[origin], keep, alias, stack)
        # Quiet cells are stretches of one unit-rate Poisson process, so empty ones cost no draw.
        next_event = rng.standard_exponential()
        for destination in range(n):
            share = shares[origin, destination]
            expected = total_rate * share
            positive = 0
            if expected > _BUSY * samples:
                for k in range(samples):
                    count[k] = rng.poisson(rates[origin, k] * share)
                    touched[positive] = k
                    positive += count[k] > 0
            elif next_event >= expected:
                next_event -= expected
            else:
                for _ in range(1 + rng.poisson(expected - next_event)):
                    position = rng.random() * samples
                    slot = int(position)
                    k = slot + (position - slot >= keep[slot]) * (alias[slot] - slot)
                    touched[positive] = k
                    positive += count[k] == 0
                    count[k] += 1
                next_event = rng.standard_exponential()

            if positive:
                lowest = highest = count[touched[0]]
                for index in range(positive):
                    lowest = min(lowest, count[touched[index]])
                    highest = max(highest, count[touched[index]])
                if highest - lowest >= len(histogram):
                    histogram = np.zeros(2 * (highest - lowest), np.int32)
                for index in range(positive):
                    histogram[count[touched[index]] - lowest] += 1
                    count[touched[index]] = 0
                level = 0
                for value in range(lowest, highest + 1):
                    if histogram[value - lowest]:
                        width[step], reached[step] = value - level, positive
                        positive -= histogram[value - lowest]
                        histogram[value - lowest] = 0
                        level = value
                        step += 1
            width[step], reached[step] = UNLIMITED, 0
            step += 1
            first[origin * n + destination + 1] = step
    return first, width[:step], reached[:step]
