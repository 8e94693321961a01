"""The guarantees of Tsao, Iglesias and Pavone (2018) for planning on demand samples.

Let F be the expected number of customers that a plan drops. The theorem bounds *half* the gap in F
between the sampled plan and the best one, so gap <= 2 (``sampling_error`` + ``model_error``).

``sigma`` is the sub-exponential parameter of the forecast's demand vector, in customers.
``delta`` is the chance that a guarantee fails. Logarithms are natural.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from amod_gym import InputError
from amod_gym.checks import amounts, number, whole_number

__all__ = ["model_error", "samples_needed", "sampling_error"]


def sampling_error(
    *, sigma: float, samples: int, regions: int, horizon: int, fleet_size: int, delta: float = 0.05
) -> float:
    """The term for K samples: 2 sigma / sqrt(K) sqrt(n^2 T log m - log(delta) / 2)."""
    sigma, samples = number("sigma", sigma), whole_number("samples", samples, 1)
    complexity = _complexity(regions, horizon, fleet_size, delta)
    return _finite(2 * sigma * math.sqrt(complexity / samples))


def model_error(*, chi: ArrayLike, demand_norm_variance: float) -> float:
    """The term for a wrong forecast: ||chi(P_hat || P)||_2 sqrt(Var_P ||lambda||_2).

    Args:
        chi: The square root of the forecast's chi-squared divergence from the truth: one number,
            or an array with one for each (period, origin, destination).
        demand_norm_variance: The true variance of the Euclidean norm of demand.
    """
    # As objects, even a ragged list gets as far as the check that names it.
    divergences = amounts("chi", np.asarray(chi, dtype=object).ravel(), None)
    if not divergences.size:
        raise InputError("chi is empty. Give one divergence, or one for each cell.")
    variance = number("demand_norm_variance", demand_norm_variance)
    return _finite(math.hypot(*divergences) * math.sqrt(variance))


def samples_needed(
    *,
    sigma: float,
    epsilon: float,
    regions: int,
    horizon: int,
    fleet_size: int,
    delta: float = 0.05,
) -> int:
    """Samples for a gap of epsilon: 64 sigma^2 / epsilon^2 (n^2 T log m - log(delta) / 2).

    The count is rounded up. With that many, ``sampling_error`` is at most epsilon / 4. The gap is
    then at most epsilon, provided that ``model_error`` is at most epsilon / 4 too.
    """
    if number("epsilon", epsilon) == 0:
        raise InputError("epsilon must be above 0: no number of samples is exact.")
    ratio = number("sigma", sigma) / float(epsilon)
    complexity = _complexity(regions, horizon, fleet_size, delta)
    return max(1, math.ceil(_finite(64 * ratio * ratio * complexity)))


def _complexity(regions: int, horizon: int, fleet_size: int, delta: float) -> float:
    n, periods = float(whole_number("regions", regions, 1)), whole_number("horizon", horizon, 1)
    vehicles = whole_number("fleet_size", fleet_size, 1)
    if number("delta", delta, 0, 1) in (0, 1):
        raise InputError(f"delta must lie strictly between 0 and 1, such as 0.05, not {delta!r}.")
    return n * n * periods * math.log(vehicles) - math.log(delta) / 2


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise InputError("The bound is too large for a float. Check the arguments' units.")
    return value
