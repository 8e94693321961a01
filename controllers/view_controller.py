"""Any policy of a learning view as a controller of the full environment."""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from amod_gym import AMoDEnv, InputError, Observation
from amod_gym.arrays import Floats
from amod_gym.views.base import View
from controllers.base import Controller, Env, city_of
from controllers.forecast.adapter import ForecasterChoice, build_forecaster


class ViewController(Controller):
    """Shows ``policy`` a view's flat observation, and carries out the action that it returns.

    A PyTorch module is given a tensor, and any other function a NumPy array. If the policy has a
    method ``reset``, that is called as each episode begins.

    Args:
        env: A view's environment, or a full one. For a full one the view is the first whose
            observation the policy takes and whose action it gives: version 1 of the regional
            view, version 0, or the compact view.
        policy: From the observation to the action, flat or with a row for each region.
        forecaster: The one that version 1 had in training, if any.
    """

    def __init__(
        self,
        env: Env,
        policy: Callable[[Any], Any],
        *,
        forecaster: ForecasterChoice | None = None,
    ) -> None:
        super().__init__(env)
        if not callable(policy):
            raise InputError(f"policy must be a function of the observation, not {policy!r:.60}.")
        self._policy = policy
        if forecaster is None and env.has_wrapper_attr("region_view"):
            self._views: list[View[Any]] = [env.get_wrapper_attr("region_view")]
        else:
            self._views = list(learning_views(city_of(env), forecaster))
        self.charges = "charge" in self._views[0].action_names

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        if callable(reset := getattr(self._policy, "reset", None)):
            reset()

    def act(self, obs: Observation) -> Any:
        self._check_observation(obs)
        reasons = []
        for view in self._views:
            reading, size = view.read_anew(obs), self.region_count * view.action_count
            try:
                action = self._answer(reading.features.ravel())
            except Exception as error:
                if len(self._views) == 1:
                    raise
                reason = f"raises {type(error).__name__}: {error}"
            else:
                if action.size == size:
                    self._views, self.charges = [view], "charge" in view.action_names
                    return view.decision(reading, action.ravel())
                reason = f"gives {action.size} numbers, not {size}"
            reasons.append(f"For {reading.features.size} features it {reason}.")
        raise InputError(
            f"The policy fits no learning view of this city. {' '.join(reasons)} Give the city and "
            "the settings that it was trained with."
        )

    def _answer(self, features: Floats) -> Floats:
        if is_module(self._policy):
            with (torch := sys.modules["torch"]).no_grad():
                action = self._policy(torch.tensor(features))
        else:
            action = self._policy(features.copy())
        return np.asarray(action.detach().cpu() if hasattr(action, "detach") else action, float)


def is_module(policy: object) -> bool:
    """Whether it is a PyTorch module. None can exist before PyTorch has been imported."""
    return "torch.nn" in sys.modules and isinstance(policy, sys.modules["torch.nn"].Module)


def learning_views(city: AMoDEnv, forecaster: ForecasterChoice | None) -> Iterator[View[Any]]:
    """The latest first."""
    from amod_gym.views.bids.view import BidView
    from amod_gym.views.compact.view import CompactView
    from amod_gym.views.regional.view import RegionalView

    yield BidView(city, forecaster and build_forecaster(forecaster, city.history()))
    yield RegionalView(city)
    yield CompactView(city)
