from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amod_gym import AMoDEnv, InputError
from tests.amod_gym.simulator.vehicles.towns import random_case, street_town, using_marks


class Nearest:
    def assign(self, offer):
        pickup_s = offer.pickup_s
        for row in range(len(pickup_s)):
            column = pickup_s[row].argmin()
            if np.isfinite(pickup_s[row, column]):
                pickup_s[:, column] = np.inf
                yield row, column


def finish(env):
    while not env.step(np.zeros(env.action_space.shape))[3]:
        pass
    return env.waits_s()


@given(st.integers(0, 2**32), st.sampled_from([12, 70, 140, 1]), st.booleans())
def test_a_users_ten_lines_equal_nearest(seed, corners, marks):
    """Step for step and leg for leg, though they write on the offer."""
    case = random_case(seed, corners)
    with using_marks(marks):
        ours, theirs = case.env(), case.env(dispatcher=Nearest())
        for action in case.actions:
            np.testing.assert_equal(ours.step(action), theirs.step(action))
    assert ours.legs().equals(theirs.legs())


@pytest.mark.parametrize(
    ("assign", "message"),
    [
        (lambda _: None, "pairs of integers"),
        (lambda _: [0, 0], "pairs of integers"),
        (lambda _: [(0.0, 0.0)], "pairs of integers"),
        (lambda _: [(0, 0), (1,)], "pairs of integers"),
        (lambda _: [(0, -1)], "outside"),
        (lambda offer: [(len(offer.requests), 0)], "outside"),
        (lambda _: [(0, 0), (0, 0)], "twice"),
        (lambda offer: np.argwhere(np.isinf(offer.pickup_s))[:1], "infinite"),
    ],
)
def test_a_bad_answer_is_refused(assign, message):
    """The error says what is wrong with it."""
    env = AMoDEnv(street_town(), dispatcher=SimpleNamespace(assign=assign), reach_s=60)
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        finish(env)


@pytest.mark.parametrize("dispatcher", ["fastest", Nearest, len, 3])
def test_what_is_no_dispatcher_is_refused(dispatcher):
    """When the environment is made; a class in place of its instance too."""
    with pytest.raises(InputError, match="assign"):
        AMoDEnv(street_town(), dispatcher=dispatcher)


def test_an_episode_goes_on_after_a_dispatchers_error():
    """The next step finishes the period, with the same waits as if nothing had happened."""

    class FailsOnce(Nearest):
        calls = 0

        def assign(self, offer):
            self.calls += 1
            return super().assign(offer) if self.calls != 9 else None

    ours, theirs = (AMoDEnv(street_town(), dispatcher=one) for one in (FailsOnce(), "nearest"))
    for env in (ours, theirs):
        env.reset(seed=0)
    with pytest.raises(InputError):
        finish(ours)
    assert np.array_equal(finish(ours), finish(theirs))
