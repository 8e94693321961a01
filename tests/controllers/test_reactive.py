import numpy as np

from amod_gym import AMoDEnv
from controllers import ReactiveController
from tests.cities import commuter_city


def test_regions_end_with_equal_shares():
    """Regions own 9, 2 and -2 of idle + inbound - waiting, so each is brought to 3."""
    env = AMoDEnv(commuter_city(regions=3), placement=[9, 0, 0], fleet_size=9)
    obs, _ = env.reset(seed=0)
    obs["arriving"][4, 1], obs["waiting"][2, 0] = 2, 2
    controller = ReactiveController(env)
    assert controller.act(obs).tolist() == [[0, 1, 5], [0, 0, 0], [0, 0, 0]]
    batch = {key: np.stack([value, 0 * value]) for key, value in obs.items()}
    assert controller.predict(batch)[0].sum(axis=(1, 2)).tolist() == [6, 0]
