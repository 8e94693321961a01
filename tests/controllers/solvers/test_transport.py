import numpy as np
from scipy.optimize import linear_sum_assignment

from controllers.solvers.transport import transport


def test_transport_equals_an_assignment_of_single_vehicles():
    """As many move as can, at the least total time, whether or not the two sides balance."""
    for seed in range(50):
        rng = np.random.default_rng(seed)
        n = rng.integers(1, 8)
        surplus, times_s = rng.integers(-4, 5, n), rng.integers(0, 900, (n, n)).astype(float)
        offered, wanted = np.maximum(surplus, 0), np.maximum(-surplus, 0)
        single_s = np.repeat(np.repeat(times_s, offered, axis=0), wanted, axis=1)
        moves = transport(surplus, times_s)
        assert (moves.sum(axis=1) <= offered).all()
        assert (moves.sum(axis=0) <= wanted).all()
        assert moves.sum() == min(single_s.shape)
        assert (moves * times_s).sum() == single_s[linear_sum_assignment(single_s)].sum()
