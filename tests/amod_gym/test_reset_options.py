from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from amod_gym import InputError, LevelShift, Scenario

TOWN = Scenario.load(Path(__file__).parents[1] / "released" / "e4a397e" / "town.amod")


def play(env, **reset):
    steps, action = [env.reset(seed=3, **reset)], np.ones(env.action_space.shape, np.float32)
    while len(steps) == 1 or not steps[-1][3]:
        steps.append(env.step(action))
    return tuple(steps)


@pytest.mark.parametrize("env_id", ["AMoD-v0", "AMoD-Compact-v0"])
@pytest.mark.parametrize(
    "options",
    [
        {"day": "2024-03-07"},
        {"day_type": "weekend"},
        {"placement": [12, 0, 0, 0]},
        {"demand": LevelShift(TOWN.demand, 2)},
        {"start": "17:02", "hours": 0.5, "period_s": 600},
        {"patience_s": 60, "empty_weight": 1, "hourly_travel_times": True},
    ],
    ids=" ".join,
)
def test_options_hold_for_one_episode(env_id, options):
    """It is the episode of an environment made with them. The next one is as usual."""
    env = gym.make(env_id, scenario=TOWN)
    usual, changed = play(env), play(env, options=options)
    assert data_equivalence(changed, play(gym.make(env_id, scenario=TOWN, **options)), exact=True)
    assert not data_equivalence(changed, usual)
    assert data_equivalence(play(env), usual, exact=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fleet_size": 13}, "change the spaces"),
        ({"placement": [1, 1, 1, 1]}, "change the spaces"),
        ({"lookahead": 3}, "change the spaces"),
        ({"scenario": "nyc"}, "no option scenario"),
        ({"day": "2030-01-01"}, "No trip is recorded"),
        ({"empty_weight": 1e308}, "empty_weight must be"),
        ({"patience_s": 60, "lost_cost_s": 10**400}, "lost_cost_s must be"),
    ],
)
def test_bad_options_leave_the_episode_running(options, cause):
    """They are refused by name."""
    env = gym.make("AMoD-v0", scenario=TOWN)
    env.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        env.reset(options=options)
    assert env.step(np.zeros((4, 4)))[0]["clock"][0] == pytest.approx(8 + 5 / 60)
