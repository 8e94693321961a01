"""Sudden demand in a region or the city: a two-state change-point filter over the recent counts.

A place is either ordinary, where its level drifts slowly, or surging, where its rate is that
level times a factor with a gamma posterior.
"""

import math
from dataclasses import dataclass

import numpy as np

from amod_gym.arrays import Floats
from amod_gym.compiling import compiled

# A place is taken to surge about once in this time, and a surge to last this long on average.
_BETWEEN_S = 7 * 86_400.0
_LASTS_S = 3_600.0
# The gamma prior of a new surge's factor.
_NEW_FACTOR, _NEW_SHAPE = 3.0, 2.0
# A surge's factor is never known better than by this many requests, as it may still change.
_MAX_SHAPE, _CITY_MAX_SHAPE = 50.0, 200.0
_LEVEL_MEMORY_S = 2_700.0
# How many requests it takes to move an ordinary level half of the way from 1.
_PRIOR_REQUESTS = 20.0
# Keeps a surge possible, and its factor finite, where the profile expects next to nobody.
_MIN_RATE = 0.3
# Ordinary counts are judged more leniently than they are forecast: false alarms cost driving.
_LENIENCE = 2.0
_CITY_DISPERSION = 0.005
# The regions that tell of the whole city: their least requests a period, and their least number.
_BUSY_RATE, _MIN_BUSY_REGIONS = 5.0, 8


@dataclass(frozen=True, eq=False)
class Surges:
    """What the recent counts tell of k possible surges: one for each region, then the city's.

    Attributes:
        ordinary: (periods, n) the counts without the requests that surges added.
        chance: (k,) the probability that each was under way in the last period.
        extra: (k,) what it then adds: a region's requests a period, or the city's share of them.
        extra_sd: (k,) the standard deviation of that.
        period_s: The length of a period.
    """

    ordinary: Floats
    chance: Floats
    extra: Floats
    extra_sd: Floats
    period_s: int

    @classmethod
    def find(cls, seen: Floats, expected: Floats, dispersion: Floats, period_s: int) -> "Surges":
        """From (periods, n) counts and the profile's, and the (n,) dispersion of ordinary rates."""
        seen, expected = np.ascontiguousarray(seen, float), np.ascontiguousarray(expected, float)
        usual = expected.sum(axis=1, keepdims=True)
        typical = usual * _typical_ratio(seen, expected)[:, None]
        shape = np.array([1 / _CITY_DISPERSION])
        calm, *city = _filter(typical, usual, shape, _CITY_MAX_SHAPE, period_s)
        lift = np.maximum(typical, _MIN_RATE) / np.maximum(calm, _MIN_RATE)
        shape = 1 / (_LENIENCE * dispersion)
        ordinary, *own = _filter(seen, expected * lift, shape, _MAX_SHAPE, period_s)
        city[1:] = [requests / max(calm[-1, 0], _MIN_RATE) for requests in city[1:]]
        chance, extra, extra_sd = (np.r_[pair] for pair in zip(own, city, strict=True))
        return cls(ordinary / lift, chance, extra, extra_sd, period_s)

    def added_to_mean(self, mean: Floats) -> Floats:
        """(periods, n) expected requests, from the ordinary ones."""
        return _added(mean, self._lasting(len(mean)) * self.extra)

    def added_to_samples(self, rates: Floats, rng: np.random.Generator) -> Floats:
        """(samples, periods, n) rates, in which each surge is real or not, has a size, and ends."""
        luck = rng.random((len(rates), 1, len(self.chance)))
        variance = np.log1p(np.minimum(self.extra_sd / np.maximum(self.extra, 1e-9), 1) ** 2)
        size = self.extra * rng.lognormal(-variance / 2, np.sqrt(variance), luck.shape)
        return _added(rates, size * (luck < self._lasting(rates.shape[1])))

    def _lasting(self, periods: int) -> Floats:
        """(periods, k) the probability that each surge is still under way."""
        lead_s = np.arange(1, periods + 1)[:, None] * self.period_s
        return self.chance * np.exp(-lead_s / _LASTS_S)


def _added(rates: Floats, extra: Floats) -> Floats:
    return rates * (1 + extra[..., -1:]) + extra[..., :-1]


@compiled()
def _typical_ratio(seen: Floats, expected: Floats) -> Floats:
    """(periods,) the busy regions' median ratio to the profile, which a few cannot move."""
    ratio = np.ones(len(seen))
    for period in range(len(seen)):
        busy = expected[period] >= _BUSY_RATE
        if busy.sum() >= _MIN_BUSY_REGIONS:
            ratio[period] = np.median(seen[period][busy] / expected[period][busy])
    return ratio


@compiled()
def _log_likelihood(count: float, mean: float, shape: float) -> float:
    """Negative binomial, less the term that depends on the count alone."""
    return (
        math.lgamma(count + shape)
        - math.lgamma(shape)
        - shape * math.log1p(mean / shape)
        - count * math.log1p(shape / mean)
    )


@compiled()
def _filter(
    seen: Floats, expected: Floats, ordinary_shape: Floats, max_shape: float, period_s: int
) -> tuple[Floats, Floats, Floats, Floats]:
    n = seen.shape[1]
    begins = -math.expm1(-period_s / _BETWEEN_S)
    goes_on, kept = math.exp(-period_s / _LASTS_S), math.exp(-period_s / _LEVEL_MEMORY_S)
    ordinary = seen.copy()
    chance, extra, extra_sd = np.zeros(n), np.zeros(n), np.zeros(n)
    factor, shape = np.full(n, _NEW_FACTOR), np.full(n, _NEW_SHAPE)
    came, due = np.zeros(n), np.zeros(n)
    for period in range(len(seen)):
        city = (came.sum() + _PRIOR_REQUESTS) / (due.sum() + _PRIOR_REQUESTS)
        # A period from before the record began tells nothing.
        if not expected[period].any():
            continue
        for i in range(n):
            count, usual = seen[period, i], expected[period, i]
            level = (came[i] + _PRIOR_REQUESTS * city) / (due[i] + _PRIOR_REQUESTS)
            rate = max(usual * level, _MIN_RATE)
            # The less a level has been seen, the less a count can surprise.
            calm_shape = 1 / (1 / ordinary_shape[i] + 1 / (came[i] + _PRIOR_REQUESTS))
            calm = _log_likelihood(count, rate, calm_shape)
            new = _log_likelihood(count, rate * _NEW_FACTOR, _NEW_SHAPE)
            old = _log_likelihood(count, rate * factor[i], shape[i])
            best, lasting = max(calm, new, old), chance[i] * goes_on
            calm = (1 - lasting) * (1 - begins) * math.exp(calm - best)
            # A fall in demand is no surge.
            new = begins * math.exp(new - best) if count > rate else 0.0
            old = lasting * math.exp(old - best)
            if new + old < 1e-300:
                chance[i] = 0.0
            else:
                chance[i], is_new = (new + old) / (calm + new + old), new / (new + old)
                as_new = (_NEW_SHAPE + count) / (_NEW_SHAPE / _NEW_FACTOR + rate)
                as_old = (shape[i] + count) / (shape[i] / factor[i] + rate)
                factor[i] = is_new * as_new + (1 - is_new) * as_old
                evidence = count + is_new * _NEW_SHAPE + (1 - is_new) * shape[i]
                shape[i] = min(evidence, max_shape)
                # A surge that has sunk to the ordinary level is over.
                chance[i] *= min(max(2 * (factor[i] - 1), 0.0), 1.0)
            extra[i] = rate * max(factor[i] - 1, 0.0)
            extra_sd[i] = rate * factor[i] / math.sqrt(shape[i])
            ordinary[period, i] = count + chance[i] * (min(rate, count) - count)
            came[i] = kept * came[i] + ordinary[period, i]
            due[i] = kept * due[i] + usual
    return ordinary, chance, extra, extra_sd
