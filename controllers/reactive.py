"""The feedback policy of Pavone et al. (2012)."""

from amod_gym import Observation
from amod_gym.arrays import Ints
from controllers.base import Controller
from controllers.solvers.transport import transport


class ReactiveController(Controller):
    """Moves vehicles at least travel time until every region owns an equal share.

    A region owns its idle and inbound vehicles, less its waiting customers.
    """

    def act(self, obs: Observation) -> Ints:
        self._check_observation(obs)
        owned = obs["idle"] + obs["arriving"].sum(axis=0) - obs["waiting"].sum(axis=1)
        return transport(
            owned - owned.sum() // self.region_count, self.travel_times_ahead_s(obs)[0]
        )
