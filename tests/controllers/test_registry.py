import sys

import pytest

import controllers
from amod_gym import AMoDEnv, InputError
from tests.cities import commuter_city

OWN = """
import numpy as np
from controllers import Controller

class Send(Controller):
    def __init__(self, env, count=1):
        super().__init__(env)
        self.count = count

    def act(self, obs):
        return self.count * np.eye(self.region_count, k=1)

class Unfinished(Controller):
    pass

class Bare:
    pass
"""


@pytest.fixture
def env(tmp_path, monkeypatch):
    (tmp_path / "own_fleet.py").write_text(OWN)
    (tmp_path / "broken_fleet.py").write_text("def")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield AMoDEnv(commuter_city(regions=2))
    sys.modules.pop("own_fleet", None)


def test_a_users_controller_is_made_with_its_options(env):
    """A class in the current folder needs only act, and gets predict."""
    controller = controllers.make("own_fleet:Send", env, count=3)
    assert controller.predict(env.reset(seed=0)[0])[0].tolist() == [[0, 3], [0, 0]]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mpc", "Choose from reactive"),
        ("absent_fleet:Send", "Cannot import 'absent_fleet'"),
        ("broken_fleet:Send", "SyntaxError"),
        ("own_fleet:Sned", "no class 'Sned'"),
        ("own_fleet:Unfinished", "act"),
        ("own_fleet:Bare", "act"),
    ],
)
def test_what_is_no_controller_is_refused(env, name, message):
    """The error names the cause."""
    with pytest.raises(InputError, match=message):
        controllers.make(name, env)


def test_an_id_is_not_an_environment():
    """The error says what to pass."""
    with pytest.raises(InputError, match=r"gymnasium\.make"):
        controllers.make("reactive", "AMoD-v0")
