"""The baseline that does nothing."""

import numpy as np

from amod_gym import Observation
from amod_gym.arrays import Ints
from controllers.base import Controller


class NoController(Controller):
    """Never sends a vehicle empty: the fleet goes where its customers take it."""

    def act(self, obs: Observation) -> Ints:
        self._check_observation(obs)
        return np.zeros((self.region_count, self.region_count), np.int64)
