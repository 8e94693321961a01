import numpy as np
import pytest

from amod_gym.io.trips.cleaning.ordering import time_order


@pytest.mark.parametrize("step_s", [0, 0.25, 1, 1e16])
@pytest.mark.parametrize("rows", [0, 1, 256, 1000])
def test_the_order_is_that_of_a_stable_sort(rows, step_s):
    """With ties, negative times, fractions, and spans too long to pack."""
    time_s = np.random.default_rng(0).integers(-40, 40, rows) * float(step_s)
    expected = sorted(range(rows), key=time_s.__getitem__)
    assert np.arange(rows)[time_order(time_s)].tolist() == expected
