import gymnasium as gym
import numpy as np
import pytest

import controllers
from amod_gym import AMoDEnv, InputError
from tests.cities import commuter_city
from tests.controllers.quick import play

CITY = commuter_city(fleet_size=40)


@pytest.mark.parametrize(
    ("version", "own"), [(0, {"safety_stock": -0.2}), (1, {"send_price": 0.2, "receive_price": 0})]
)
def test_it_costs_what_the_action_costs_in_the_regional_environment(version, own):
    """The options are the view's actions, in their order."""
    regional = gym.make(f"AMoD-Regional-v{version}", scenario=CITY, hours=1)
    regional.reset(seed=3)
    action, truncated = np.tile(np.float32([0.3, 0.1, *own.values()]), 4), False
    while not truncated:
        *_, truncated, info = regional.step(action)
    env = AMoDEnv(CITY, hours=1)
    controller = controllers.make("constant", env, send=0.3, receive=0.1, **own)
    assert play(env, controller, 3)[1] == info["metrics"]
    assert play(env, controllers.make("constant", env), 3)[1] != info["metrics"]


def test_a_value_outside_the_action_space_is_refused():
    """It would be clipped without a word."""
    with pytest.raises(InputError, match="safety_stock must be a number from -1 to 1"):
        controllers.make("constant", AMoDEnv(CITY), safety_stock=2)
    with pytest.raises(InputError, match="A bid has no safety_stock"):
        controllers.make("constant", AMoDEnv(CITY), safety_stock=0.5, send_price=0)
