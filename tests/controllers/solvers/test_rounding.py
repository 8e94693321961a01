import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from controllers.solvers.rounding import carry_round


@given(st.lists(st.floats(-50, 50), min_size=1, max_size=40))
def test_every_running_total_is_kept(values):
    """Running totals stay within a half, and so each value within one."""
    whole = carry_round(np.array(values))
    assert np.abs(np.cumsum(whole) - np.cumsum(values)).max() <= 0.5 + 1e-9


def test_small_flows_survive():
    """Quarters, which would each round to nothing, make one customer a row."""
    assert carry_round(np.full((3, 4), 0.25)).sum(axis=1).tolist() == [1, 1, 1]
