import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from amod_gym.views.transport import add_cheapest_moves


@given(st.integers(0, 2**32), st.integers(1, 12), st.booleans())
def test_the_transport_is_optimal_in_both_directions(seed, regions, reverse):
    """It costs what SciPy's assignment of single vehicles does, with regions on both sides too."""
    rng = np.random.default_rng(seed)
    supply, demand = np.maximum(rng.integers(-3, 6, (2, regions)), 0)
    supply[0] += max(demand.sum() - supply.sum(), 0)
    cost = (rng.integers(0, 12, (regions, regions)) / 4).astype(np.float32)
    left, unmet, moves = supply.copy(), demand.copy(), np.zeros(cost.shape, np.int64)
    add_cheapest_moves(left, unmet, cost, moves, reverse)
    moves, cost = (moves.T, cost.T) if reverse else (moves, cost)
    np.testing.assert_equal((moves.sum(0), moves.sum(1), unmet), (demand, supply - left, 0))
    assert min(left.min(), moves.min()) >= 0
    each = cost[np.ix_(*(np.repeat(np.arange(regions), side) for side in (supply, demand)))]
    assert (moves * cost).sum() == pytest.approx(each[linear_sum_assignment(each)].sum())
