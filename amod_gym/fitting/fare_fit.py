"""What a ride pays, from its pair of regions and its duration."""

import numpy as np

from amod_gym.arrays import Floats, Ints
from amod_gym.checks import MAX_FARE

# How many rides the line counts for when it is blended with a pair's own fares.
_PRIOR_RIDES = 3.0


class FareFit:
    """A line on duration, scaled by pair as far as its rides can bear. Rides come in parts."""

    def __init__(self, pair_count: int) -> None:
        self._by_pair = np.zeros((3, pair_count))  # Rides, seconds and fares.
        self._sums = np.zeros(5)

    def add(self, pair: Ints, duration_s: Floats, fare: Floats) -> None:
        for sums, values in zip(self._by_pair, (np.ones(len(pair)), duration_s, fare), strict=True):
            np.add.at(sums, pair, values)
        products = (duration_s * duration_s).sum(), (duration_s * fare).sum()
        self._sums += (len(pair), duration_s.sum(), fare.sum(), *products)

    def fares(self, pair: Ints, duration_s: Floats) -> Floats:
        base, per_s = self._line()
        rides, total_s, paid = self._by_pair[:, pair]
        on_line = base + per_s * duration_s
        prior = _PRIOR_RIDES * np.maximum(on_line, 1e-9)
        scale = (paid + prior) / (base * rides + per_s * total_s + prior)
        fares: Floats = np.minimum(on_line * scale, MAX_FARE)
        return fares

    def _line(self) -> tuple[float, float]:
        """Least squares, through the mean, with neither term negative."""
        _, mean_s, mean_fare, square, product = self._sums / max(self._sums[0], 1)
        variance = square - mean_s**2
        if variance <= 1e-9 * square:
            return mean_fare, 0.0
        per_s = min(max((product - mean_s * mean_fare) / variance, 0.0), mean_fare / mean_s)
        return max(mean_fare - per_s * mean_s, 0.0), per_s
