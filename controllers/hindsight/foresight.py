"""The true future, for non-causal controllers."""

import gymnasium
import numpy as np

from amod_gym import InputError, Observation, Requests
from controllers.base import Env, city_of


class Foresight:
    """Tells the requests to come in ``env``, but only for the observation that ``env`` shows."""

    def __init__(self, env: Env) -> None:
        self._city = city_of(env)

    def requests(self, obs: Observation) -> Requests:
        """The rest of the episode's requests, timed from ``obs``."""
        self.check(obs, "A non-causal controller reads the future")
        return self._city.future_requests()

    def check(self, obs: Observation, doing: str) -> None:
        """Refuse any but the latest observation, with what the controller is ``doing`` there."""
        try:
            own = self._city.observation()
        except gymnasium.error.ResetNeeded:
            raise _refusal(doing, "has not been reset") from None
        for key, values in own.items():
            # A wrapper may have cast the clock to single precision.
            if not np.array_equal(np.float32(obs.get(key, np.nan)), np.float32(values)):
                raise _refusal(doing, f"now shows another {key!r}")


def _refusal(doing: str, reason: str) -> InputError:
    return InputError(
        f"{doing} of the environment that it was built on, and that one {reason}. Build it on the "
        "very environment that you step, and give it the latest observation unchanged."
    )
