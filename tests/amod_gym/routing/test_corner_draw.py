import numpy as np
import pytest

from amod_gym import Requests
from amod_gym.routing.corner_draw import with_corners
from amod_gym.routing.streets import SLOTS, Streets
from tests.amod_gym.routing.networks import random_network


@pytest.mark.parametrize("start_hour", [0, 10, 23])
def test_corners_lie_in_their_regions_and_follow_the_training_days(start_hour):
    """Pickups and drop-offs each have their own shares, at their time of day."""
    rng, region, count = np.random.default_rng(0), np.arange(12) % 3, 90_000
    ends = rng.integers(0, 5, (2, SLOTS, 12)) * 10**5 + (np.arange(12) < 3) * 10**5
    ends[..., -1] = 0
    streets = Streets(random_network(rng, 12), region, ends)
    asked = Requests(np.full(count, 7_200), *rng.integers(0, 3, (2, count)), 60)
    drawn = with_corners(asked, streets, start_hour * 3_600, 1)
    for name, trips in zip(("origin", "destination"), ends, strict=True):
        corner, regions = getattr(drawn, f"{name}_corner"), getattr(asked, name)
        assert np.array_equal(region[corner], regions)
        assert 11 not in corner
        trips = trips[(start_hour + 2) % 24 // 3]
        shares = np.bincount(corner, minlength=12) / np.bincount(regions)[region]
        assert shares == pytest.approx(trips / np.bincount(region, trips)[region], abs=0.012)
