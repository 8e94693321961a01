import numpy as np
import pytest

from amod_gym.demand.draw import _pick


@pytest.mark.parametrize("regions", [1, 2, 80, 81, 333])
def test_a_pick_equals_numpys_search(regions):
    """By counting alone and after bisection, with weights of zero, in any row."""
    rng = np.random.default_rng(regions)
    rows = np.cumsum(rng.integers(0, 3, (2, regions)) + np.eye(1, regions), axis=1)
    for uniform in [0.0, *rng.random(200)]:
        expected = np.searchsorted(rows[1], uniform * rows[1, -1], "right")
        assert _pick(rows.ravel(), regions, regions, uniform) == expected
