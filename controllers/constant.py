"""The baseline for learned agents: one regional action, everywhere and always."""

from typing import Any

import numpy as np

from amod_gym import InputError, Observation
from amod_gym.checks import number
from amod_gym.views.base import View
from amod_gym.wrappers.regional import regional_view
from controllers.base import Controller, Env, city_of


class ConstantController(Controller):
    """Plays the same action of the regional view in every region and period.

    What it achieves is the view's doing, so an agent has learnt only what it gains on this.

    Args:
        env: The environment to control.
        send: Each region's first action, from -1 to 1.
        receive: Its second.
        safety_stock: Its third in version 0 of the view; 0 keeps the usual stock.
        charge: An electric fleet's next. Without it and ``release``, the built-in rule charges.
        release: Its last.
        send_price: With this or ``receive_price``, it bids through version 1 of the view.
        receive_price: The fourth number of a bid.
    """

    def __init__(
        self,
        env: Env,
        *,
        send: float = 0,
        receive: float = 0,
        safety_stock: float = 0,
        charge: float | None = None,
        release: float | None = None,
        send_price: float | None = None,
        receive_price: float | None = None,
    ) -> None:
        super().__init__(env)
        bids = send_price is not None or receive_price is not None
        if bids and safety_stock:
            raise InputError("A bid has no safety_stock. Raise receive, or leave out the prices.")
        self._view: View[Any] = regional_view(city_of(env), int(bids))
        prices = {"send_price": send_price or 0, "receive_price": receive_price or 0}
        given = {"send": send, "receive": receive}
        given |= prices if bids else {"safety_stock": safety_stock}
        self.charges = charge is not None or release is not None
        if self.charges:
            if "charge" not in self._view.action_names:
                raise InputError("charge and release need batteries. Give electric (--stations).")
            given |= {"charge": charge or 0, "release": release or 0}
        self._values = {name: number(name, value, -1, 1) for name, value in given.items()}
        names = self._view.action_names[: None if self.charges else self._view.task_action_count]
        row = [self._values.get(name, 0) for name in names]
        self._action = np.tile(row, (self.region_count, 1))

    def act(self, obs: Observation) -> Any:
        self._check_observation(obs)
        decide = self._view.decision if self.charges else self._view.tasks
        return decide(self._view.read_anew(obs), self._action)

    def settings(self) -> dict[str, Any]:
        return dict(self._values)
