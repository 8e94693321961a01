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
        try:
            own = self._city.observation()
        except gymnasium.error.ResetNeeded:
            raise _refusal("has not been reset") from None
        for key, values in own.items():
            # A wrapper may have cast the clock to single precision.
            if not np.array_equal(np.float32(obs.get(key, np.nan)), np.float32(values)):
                raise _refusal(f"now shows another {key!r}")
        return self._city.future_requests()


def _refusal(reason: str) -> InputError:
    return InputError(
        f"A non-causal controller reads the future of the environment that it was built on, and "
        f"that one {reason}. Build it on the very environment that you step, and give it the "
        "latest observation unchanged."
    )
