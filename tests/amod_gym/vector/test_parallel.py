import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from amod_gym import InputError, parallel_env
from tests.cities import DAY, commuter_city, line_times_s, recorded_city

IDS = ["AMoD-Regional-v0", "AMoD-Compact-v0", "AMoD-v0"]
TOWN = commuter_city(fleet_size=20, hours=1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("id", IDS)
@pytest.mark.parametrize("regions", [1, 4])
@pytest.mark.parametrize("rewards", ["plain", "shaped"])
def test_pettingzoos_own_tests_pass(id, regions, rewards):
    """The API test and the seed test, with no warning."""

    def make():
        return parallel_env(id, scenario=commuter_city(regions, hours=0.5), rewards=rewards)

    parallel_api_test(make())
    parallel_seed_test(make)


@pytest.mark.parametrize("id", IDS)
@pytest.mark.parametrize("kind", ["plain", "shaped"])
def test_the_agents_play_the_gymnasium_episode(id, kind):
    """Each sees its region's part, ``state`` is the whole, and the rewards add up."""
    agents, env = parallel_env(id, scenario=TOWN, rewards=kind), gym.make(id, scenario=TOWN)
    agents.reset(seed=3, options={"hours": 0.5})
    env.reset(seed=3, options={"hours": 0.5})
    env.action_space.seed(0)
    while agents.agents:
        action = env.action_space.sample()
        # Agents are matched by name, in whatever order they come.
        own = dict(reversed(list(zip(agents.agents, action.reshape(4, -1), strict=True))))
        assert all(agents.action_space(agent).contains(own[agent]) for agent in own)
        seen, rewards, _, ended, infos = agents.step(own)
        obs, reward, _, truncated, info = env.step(action)
        assert all(agents.observation_space(agent).contains(seen[agent]) for agent in seen)
        if isinstance(obs, dict):
            part = {name: obs[name][..., 2] for name in obs} | {"waiting": obs["waiting"][2]}
            part |= {"idle": obs["idle"][2:3], "clock": obs["clock"]}
        else:
            part = obs.reshape(4, -1)[2]
        np.testing.assert_equal(seen["region_2"], part)
        np.testing.assert_equal(agents.state(), gym.spaces.flatten(env.observation_space, obs))
        assert agents.state_space.contains(agents.state())
        assert sum(rewards.values()) == pytest.approx(reward)
        assert kind == "shaped" or list(rewards.values()) == info["region_rewards"].tolist()
        assert set(ended.values()) == {truncated}
    assert infos["region_1"]["metrics"] == info["metrics"]


@pytest.mark.parametrize(("id", "stay"), [(IDS[0], [0, 0, -1]), (IDS[2], [0, 0])])
def test_shaped_rewards_charge_a_hoarder(id, stay):
    """A customer waits 300 s beside 3 idle vehicles, whose rent of 225 s is paid back to both."""
    city = recorded_city([(0, 1, 0, 600)], line_times_s(2), 3)
    agents = parallel_env(id, rewards="shaped", scenario=city, day=DAY, placement=[3, 0])
    agents.reset(seed=0)
    hoarder, other = agents.step(dict.fromkeys(agents.agents, stay))[1].values()
    assert hoarder / other == pytest.approx(112.5 / 187.5)


def test_copies_go_on_alike():
    """Pickled or deep-copied mid-episode."""
    agents = parallel_env(IDS[0], scenario=TOWN)
    agents.reset(seed=0)
    twins = [copy.deepcopy(agents), pickle.loads(pickle.dumps(agents))]
    actions = dict.fromkeys(agents.agents, np.zeros(3))
    np.testing.assert_equal([twin.step(actions) for twin in twins], [agents.step(actions)] * 2)


def test_misuse_is_named():
    """An unknown kind of reward or option, a missing agent, a wrong action, no episode."""
    with pytest.raises(InputError, match="'plain' or 'shaped'"):
        parallel_env(IDS[0], scenario=TOWN, rewards="team")
    agents = parallel_env(IDS[0], scenario=TOWN)
    for early in (agents.state, lambda: agents.step({})):
        with pytest.raises(gym.error.ResetNeeded):
            early()
    with pytest.raises(InputError, match="no option hour"):
        agents.reset(options={"hour": 1})
    agents.reset(seed=0)
    with pytest.raises(InputError, match="region_0 to region_3"):
        agents.step({"region_0": np.zeros(3)})
    with pytest.raises(InputError, match=r"region_1 must be numbers of shape \(3,\)"):
        agents.step(dict.fromkeys(agents.agents, np.zeros(3)) | {"region_1": 0})
