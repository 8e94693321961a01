import copy
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amod_gym import AMoDEnv, InputError
from benchmarks.speed.street_cities import grid_city
from tests.amod_gym.simulator.vehicles.test_rules import play_beside_plain
from tests.amod_gym.simulator.vehicles.towns import (
    choices,
    random_case,
    street_town,
    using_landmarks,
)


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
def test_a_users_ten_lines_equal_nearest(seed, corners, landmarks):
    """Step for step and leg for leg, though they write on the offer."""
    case = random_case(seed, corners)
    with using_landmarks(landmarks):
        ours, theirs = case.env(), case.env(dispatcher=Nearest())
        for action in case.actions:
            np.testing.assert_equal(ours.step(action), theirs.step(action))
    assert ours.legs().equals(theirs.legs())


@given(st.integers(0, 2**32), st.sampled_from([12, 70, 1]), st.booleans())
def test_vehicles_about_to_be_free_are_offered_on_request(seed, corners, landmarks):
    """Wait for wait as in the plain simulator, whose ``nearest`` is offered them too."""
    case, own = random_case(seed, corners), Nearest()
    own.soon_s = 50
    with using_landmarks(landmarks):
        env = case.env(dispatcher=own)
        plain = case.plain(env, choices(env, case.actions)[0])
        plain.soon_s = 50
        play_beside_plain(case, env, plain)


def test_an_offer_describes_its_customers_and_vehicles():
    """Against the city, the table of requests, and the batteries' starting charge."""
    city, offers = grid_city(20, 30, 20_000), []

    def assign(offer):
        offers.append(copy.deepcopy(offer))
        return Nearest().assign(offer)

    electric = {"stations": {"region": [0], "plugs": 1, "power_kw": 50}, "start_charge": 0.6}
    own, given = SimpleNamespace(assign=assign, soon_s=120), {"start": "08:00", "hours": 0.25}
    env = AMoDEnv(city, dispatcher=own, electric=electric, fares=[3, 0, 0], **given)
    env.reset(seed=0)
    finish(env)
    requests, streets = env.requests(), city.streets
    for offer in offers:
        for end in ("origin", "destination", "vehicle"):
            corner = getattr(offer, f"{end}_corner")
            assert np.array_equal(getattr(offer, f"{end}_region"), streets.region[corner])
            assert np.array_equal(getattr(offer, f"{end}_km"), streets.network.km[corner])
        assert np.array_equal(offer.origin_region, requests["origin"].to_numpy()[offer.requests])
        assert offer.fare == pytest.approx(3)
        assert (offer.pickup_s >= offer.free_in_s).all()
    assert max(offer.free_in_s.max() for offer in offers) == 120
    assert offers[0].charge == pytest.approx(0.6, abs=1e-3)
    assert offers[-1].charge.max() < 0.599
    plain = AMoDEnv(street_town(), dispatcher=SimpleNamespace(assign=assign))
    plain.reset(seed=0)
    finish(plain)
    assert offers[-1].fare is offers[-1].charge is None
    assert not offers[-1].free_in_s.any()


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


@pytest.mark.parametrize("error", [InputError, KeyboardInterrupt])
def test_a_dispatchers_error_demands_a_reset(error):
    """Half a period has run, so no total could be trusted. The next episode is whole."""

    class FailsOnce(Nearest):
        calls = 0

        def assign(self, offer):
            self.calls += 1
            if self.calls == 9:
                raise error
            return super().assign(offer)

    ours, theirs = (AMoDEnv(street_town(), dispatcher=one) for one in (FailsOnce(), "nearest"))
    batch = gym.make_vec("AMoD-Regional-v0", 2, scenario=street_town(), dispatcher=FailsOnce())
    for env in (ours, batch):
        env.reset(seed=0)
        with pytest.raises(error):
            [env.step(np.zeros(env.action_space.shape)) for _ in range(99)]
        with pytest.raises(gym.error.ResetNeeded, match="An error has ended"):
            env.step(np.zeros(env.action_space.shape))
    for env in (ours, theirs):
        env.reset(seed=0)
    assert np.array_equal(finish(ours), finish(theirs))


class Moody(Nearest):
    """Skips some ticks, by a stream that its seed starts."""

    calls = resets = 0

    def reset(self, seed=None):
        self.rng, self.resets = np.random.default_rng(seed), self.resets + 1

    def assign(self, offer):
        self.calls += 1
        return super().assign(offer) if self.rng.random() < 0.3 else []


def test_a_dispatcher_is_reset_for_each_episode():
    """With a seed that repeats with the episode's, or without one if it takes none."""
    env, waits_s = AMoDEnv(street_town(), dispatcher=(own := Moody())), []
    for seed in (0, 1, 0):
        env.reset(seed=seed)
        waits_s.append(finish(env))
    assert own.resets == 3
    assert np.array_equal(waits_s[0], waits_s[2])
    resets = []
    plain = SimpleNamespace(assign=Nearest().assign, reset=lambda: resets.append(True))
    AMoDEnv(street_town(), dispatcher=plain).reset(seed=0)
    assert resets == [True]


@pytest.mark.parametrize("options", [None, {"hours": 0.25}])
def test_a_deep_copy_never_calls_the_originals_dispatcher(options):
    """Neither in the episode that was copied, nor after the original's end and its own reset."""
    env = AMoDEnv(street_town(), dispatcher=(own := Moody()))
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    waits_s, calls = finish(env), own.calls
    assert np.array_equal(finish(twin), waits_s)
    twin.reset(seed=0, options=options)
    finish(twin)
    assert (own.calls, own.resets) == (calls, 1)
    assert twin.settings.dispatcher.calls > calls > 0


def test_a_later_episode_takes_the_dispatcher_over():
    """One that was left half-way can still go on, with a copy. Else the object comes back to it."""
    own = Moody()
    left, later = (AMoDEnv(street_town(), dispatcher=own) for _ in range(2))
    for env in (left, later, left, later):
        env.reset(seed=0)
        env.step(np.zeros(env.action_space.shape))
    assert own.resets == 4
    waits_s, calls = finish(later), own.calls
    assert np.array_equal(finish(left), waits_s)
    assert own.calls == calls


def test_a_reset_that_needs_other_arguments_is_left_to_the_user():
    """The episode runs."""
    own = SimpleNamespace(assign=Nearest().assign, reset=lambda env: 1 / 0)
    env = AMoDEnv(street_town(), dispatcher=own)
    env.reset(seed=0)
    assert len(finish(env))


def test_a_dispatcher_that_reads_the_environment_sees_its_own_tick():
    """In the observation's clock."""

    def assign(offer):
        hour = env.observation()["clock"][0] - start
        found.append(hour * 3600 - offer.time_s)
        return []

    env, found = AMoDEnv(street_town(), dispatcher=SimpleNamespace(assign=assign)), []
    start = env.reset(seed=0)[0]["clock"][0]
    env.step(np.zeros(env.action_space.shape))
    assert len(found) > 1
    assert found == pytest.approx([0] * len(found), abs=1e-6)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("seeds", [[0, 1, 2], [5, 5, 5]])
def test_each_environment_of_a_batch_has_its_own_dispatcher(mode, seeds):
    """So each equals a single environment with its seed."""

    def rewards(env, seed):
        env.reset(seed=seed)
        return [env.step(np.zeros(env.action_space.shape))[1] for _ in range(4)]

    made = {"id": "AMoD-Regional-v0", "scenario": street_town()}
    batch = gym.make_vec(**made, num_envs=3, vectorization_mode=mode, dispatcher=Moody())
    singles = [rewards(gym.make(**made, dispatcher=Moody()), seed) for seed in seeds]
    assert np.transpose(rewards(batch, seeds)) == pytest.approx(np.array(singles))
