from datetime import datetime

import numpy as np
import pytest

from amod_gym import DriftingDemand, Window
from amod_gym.demand.draw import _pick, guide_tables
from amod_gym.demand.poisson import ShortLeadIn
from tests.cities import commuter_city


@pytest.mark.parametrize("regions", [1, 2, 80, 1000])
def test_a_pick_equals_numpys_search(regions):
    """With weights of zero, in any row, and on both sides of the guide tables' edges."""
    rng = np.random.default_rng(regions)
    weights = rng.integers(0, 3, (2, regions)) + np.eye(1, regions)
    cumulative = np.cumsum(weights, axis=1).astype(np.float32)
    edges = np.arange(257) / 256
    uniforms = np.r_[edges[:-1], np.nextafter(edges[1:], 0), rng.random(500)]
    rows, picks = rng.integers(0, 2, (2, len(uniforms)), np.int16)
    _pick(cumulative, guide_tables(cumulative), rows, uniforms, picks)
    assert picks.tolist() == [
        np.searchsorted(cumulative[row], uniform * cumulative[row, -1], "right")
        for row, uniform in zip(rows, uniforms, strict=True)
    ]


@pytest.mark.parametrize("kept_s", [0, 1000, 3420, 7200, 9000])
def test_a_short_lead_in_changes_no_later_request(kept_s):
    """Nor what the generator gives next."""
    demand = DriftingDemand(commuter_city().model.profile)
    window = Window(datetime(2024, 3, 7, 8, 2), 3600, 7200)
    rng, twin = np.random.default_rng(0), np.random.default_rng(0)
    whole = demand.sample(window, rng).between(-kept_s, np.inf)
    np.testing.assert_equal(vars(ShortLeadIn(demand, kept_s).sample(window, twin)), vars(whole))
    assert rng.random() == twin.random()
