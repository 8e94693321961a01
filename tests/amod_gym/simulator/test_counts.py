import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from amod_gym.simulator.counts import percentiles


@given(st.lists(st.integers(0, 5000), min_size=1, max_size=300))
def test_percentiles_equal_numpys(values):
    """Also between ranks, with ties, and for a single value."""
    found = percentiles(np.array(values), (0, 50, 99, 100))
    np.testing.assert_allclose(found, np.percentile(values, [0, 50, 99, 100]), atol=1e-6)
