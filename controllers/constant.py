"""The baseline for learned agents: one regional action, everywhere and always."""

from typing import Any

import numpy as np

from amod_gym import Observation
from amod_gym.arrays import Ints
from amod_gym.checks import number
from amod_gym.views.regional.view import RegionalView
from controllers.base import Controller, Env, city_of


class ConstantController(Controller):
    """Plays the same action of the regional view in every region and period.

    What it achieves is the view's doing, so an agent has learnt only what it gains on this.

    Args:
        env: The environment to control.
        send: Each region's first action, from -1 to 1.
        receive: Its second.
        safety_stock: Its third; 0 keeps the usual stock.
    """

    def __init__(
        self, env: Env, *, send: float = 0, receive: float = 0, safety_stock: float = 0
    ) -> None:
        super().__init__(env)
        given = {"send": send, "receive": receive, "safety_stock": safety_stock}
        self._values = {name: number(name, value, -1, 1) for name, value in given.items()}
        self._action = np.tile(list(self._values.values()), (self.region_count, 1))
        self._view = RegionalView(city_of(env))

    def act(self, obs: Observation) -> Ints:
        self._check_observation(obs)
        return self._view.tasks(self._view.read_anew(obs), self._action)

    def settings(self) -> dict[str, Any]:
        return dict(self._values)
