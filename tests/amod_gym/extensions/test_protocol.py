"""A user's extension in every form of the environment, and in studies and training."""

import copy
import csv
import json
import pickle
import shutil
import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo.test import parallel_api_test
from typer.testing import CliRunner

import amod_gym
import controllers
from amod_gym import AMoDEnv, InputError
from benchmarks import Study, run_study
from benchmarks.cli import app
from controllers.learning import Recipe, train
from tests.amod_gym.extensions import toll
from tests.amod_gym.extensions.electric.fleets import commuters, finish
from tests.amod_gym.extensions.toll import Toll
from tests.cities import DAY, commuter_city, line_times_s, recorded_city

CITY = commuter_city(hours=0.5)
INTO_0 = np.outer([0, 1, 1, 1], [1, 0, 0, 0])


@pytest.mark.parametrize("simulator", ["regions", "vehicles"])
@pytest.mark.parametrize("objective", ["cost", "profit"])
def test_a_toll_on_paper(simulator, objective):
    """Two of three tasks find a vehicle, and each pays 2 for its drive of 240 s.

    At 20 an hour, the 4 count as 720 s. The one ride pays 5, and all driving costs 18 an hour.
    """
    city = recorded_city([(290, 0, 0, 60), (86_000, 0, 0, 1)], line_times_s(2), 2)
    settings = {"day": DAY, "hours": 300 / 3600, "placement": [0, 2], "fares": "5,0,0"}
    env = AMoDEnv(city, extensions=[Toll()], simulator=simulator, objective=objective, **settings)
    env.reset(seed=0)
    obs, reward, _, _, info = env.step([[0, 0], [3, 0]])
    cost_s, profit = 0.05 * 480 + 720, 5 - 18 * 540 / 3600 - 4
    assert obs["paid"].tolist() == [0, 4]
    assert reward == pytest.approx(profit if objective == "profit" else -cost_s / 3600)
    assert info["region_rewards"][1] == pytest.approx(-4 if objective == "profit" else -0.2)
    expected = {"cost_per_request_s": cost_s, "profit": profit, "toll_cost": 4, "tolls": 4}
    assert {key: info["metrics"][key] for key in expected} == pytest.approx(expected)


def test_it_leaves_the_customers_and_the_users_instance_as_they_are():
    """Its random numbers repeat with the seed, and each episode starts from a new copy."""
    envs = AMoDEnv(CITY), AMoDEnv(CITY, extensions=[own := Toll()])
    metrics = []
    for seed in (0, None, 0):
        for env in envs:
            env.reset(seed=seed)
        plain, tolled = (finish(env, INTO_0) for env in envs)
        assert plain["mean_wait_s"] == tolled["mean_wait_s"]
        metrics.append(tolled)
    assert metrics[0] == metrics[2] != metrics[1]
    assert vars(own) == vars(Toll())


@pytest.mark.filterwarnings("ignore:.*WARN")
def test_its_field_of_the_action_is_optional():
    """So every controller runs. Gymnasium's and PettingZoo's checks pass with the field."""
    env = AMoDEnv(CITY, extensions=[Toll(closable=True)])
    check_env(env, skip_render_check=True)
    parallel_api_test(
        amod_gym.parallel_env("AMoD-v0", scenario=CITY, extensions=env.settings.extensions)
    )
    tolls = []
    for action in (INTO_0, {"tasks": INTO_0}, {"tasks": INTO_0, "closed": [1]}):
        env.reset(seed=0)
        tolls.append(finish(env, action)["tolls"])
    assert tolls[0] == tolls[1] > tolls[2] == 0


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_it_goes_with_batteries_and_into_copies(clone):
    """The rewards sum to the cost, which holds both bills."""
    env = commuters(extensions=[Toll()])
    env.reset(seed=0)
    first = env.step(INTO_0)[1]
    metrics, again = (finish(one, INTO_0) for one in (clone(env), env))
    assert metrics == again
    assert min(metrics["tolls"], metrics["energy_charged_kwh"]) > 0
    cost_s = metrics["cost_per_request_s"] * metrics["requests"]
    assert -3600 * (first + metrics["reward"]) == pytest.approx(cost_s)


def test_the_vector_environment_equals_single_ones():
    """In its features too, which are clipped. What cannot be copied, such as a lock, is shared."""

    class Locking(Toll):
        def setup(self, world):
            super().setup(world)
            self.lock = threading.Lock()

    made = {"id": "AMoD-Regional-v0", "scenario": CITY, "extensions": [Locking(price=30)]}
    batch, singles = gym.make_vec(**made, num_envs=3), [gym.make(**made) for _ in range(3)]
    batch.reset(seed=[0, 0, 1])
    for env, seed in zip(singles, (0, 0, 1), strict=True):
        env.reset(seed=seed)
    for actions in np.random.default_rng(0).uniform(-0.5, 0.5, (6, 3, 12)):
        features, rewards, *_ = batch.step(actions)
        steps = [env.step(action) for env, action in zip(singles, actions, strict=True)]
        assert data_equivalence(features, np.array([step[0] for step in steps]), exact=True)
        assert rewards == pytest.approx([step[1] for step in steps])
    assert features.reshape(3, 4, 33)[..., -1].max() == 2


def test_an_agent_learns_with_it_and_needs_its_features(tmp_path):
    """A subsidy makes the cost negative. The run resumes with that subsidy alone."""
    recipe = Recipe(algorithm="es", imitate=None, steps=300, validation_days=1, varied=True)
    curve = train(CITY, tmp_path, recipe, extensions=[Toll(price=-50)])
    assert curve[-1]["cost_per_request_s"] < 0
    controllers.make(str(tmp_path), AMoDEnv(CITY, extensions=[Toll()]))
    assert train(CITY, tmp_path, recipe, extensions=[Toll(price=-50)]) == curve
    with pytest.raises(InputError, match="another episodes"):
        train(CITY, tmp_path, recipe, extensions=[Toll(price=-49)])
    with pytest.raises(InputError, match="needs 33 features"):
        controllers.make(str(tmp_path), AMoDEnv(CITY))


def test_the_commands_take_it_by_name(tmp_path, monkeypatch):
    """Its metrics reach the table's file, and a change to its code is no reused run."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(toll.__file__, "my_toll.py")
    CITY.save("city.amod")
    line = "benchmark city.amod --extension my_toll:Toll --controllers reactive --json r.json"
    line += " --csv r.csv"

    def amod(line):
        result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert result.exit_code == 0
        return result.output

    amod(line)
    (run,) = json.loads(Path("r.json").read_text())["runs"]
    (row,) = csv.DictReader(Path("r.csv").read_text().splitlines())
    assert run["settings"]["extensions"] == ["my_toll:Toll"]
    assert float(row["tolls"]) == run["tolls"] > 0
    amod("report r.json --out r.html")
    assert "Reused 1" in amod(line)
    Path("my_toll.py").write_text(Path("my_toll.py").read_text() + "# Changed.")
    assert "Reused" not in amod(line)


def test_its_random_numbers_move_on_where_a_day_is_played_back():
    """Though the customers stay the same."""
    city = recorded_city([(0, 0, 0, 60), (86_000, 0, 0, 1)], line_times_s(2), 2)
    env, luck = AMoDEnv(city, day=DAY, hours=0.1, extensions=[Toll()]), []
    for seed in (0, None, None, 0):
        env.reset(seed=seed)
        luck.append(finish(env)["luck"])
    assert len(set(luck)) == 3
    assert luck[0] == luck[3]


def test_an_error_in_its_features_demands_a_reset():
    """The step has happened, and its reward would be lost."""

    class Fails(Toll):
        def features(self, observation):
            return super().features(observation) if observation["clock"][0] == 8 else None

    env = gym.make("AMoD-Regional-v0", scenario=CITY, extensions=[Fails()])
    env.reset(seed=0)
    with pytest.raises(InputError, match="features must give"):
        env.step(np.zeros(12))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros(12))


@pytest.mark.parametrize("view", ["Regional", "Compact"])
def test_the_views_leave_its_action_out(view):
    """And pay its cost."""
    env = gym.make(f"AMoD-{view}-v0", scenario=CITY, extensions=[Toll(closable=True)])
    env.reset(seed=0)
    assert finish_view(env)["tolls"] > 0


def finish_view(env):
    for _ in range(env.unwrapped.episode_periods):
        *_, info = env.step(np.zeros(env.action_space.shape))
    return info["metrics"]


def test_the_bound_is_refused():
    """It is proven for the core's costs alone."""
    with pytest.raises(InputError, match="knows nothing of your extensions"):
        run_study(Study(CITY, ["reactive"], bound=True, extensions=[Toll()]))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"after_step": lambda self, episode: 3.0}, r"after_step must give .* shape \(4,\)"),
        ({"after_step": lambda self, episode: [np.nan] * 4}, "finite numbers"),
        ({"observation_spaces": {"idle": Box(0, 1, (4,))}}, "cannot have 'idle'"),
        ({"action_spaces": {"mode": gym.spaces.Discrete(2)}}, "Box"),
        ({"observation_spaces": {"rain": Box(0, 1, (1,))}}, "observe's rain"),
        ({"metrics": lambda self, episode: {"served": 0}}, "served, which is taken"),
        ({"metrics": lambda self, episode: {"mood": "good"}}, "names and numbers"),
        ({"feature_names": ("rain",)}, "Give it a method features"),
        ({"feature_names": ("idle",)}, "name of another"),
        ({"cost_name": "revenue"}, "must end in _cost"),
        ({"value_of_time_per_hour": 0}, "value_of_time_per_hour must be"),
    ],
)
def test_a_mistake_is_named(members, message):
    """With the extension's class, and the method or the field."""

    def play():
        mine = type("Mine", (amod_gym.Extension,), members)
        env = gym.make("AMoD-Regional-v0", scenario=CITY, extensions=[mine()])
        env.reset(seed=0)
        for _ in range(6):
            env.step(np.zeros(12))

    with pytest.raises(InputError, match=message):
        play()


@pytest.mark.parametrize("given", [Toll, [Toll], "toll", [object()]])
def test_what_is_no_extension_is_refused(given):
    """A class in place of its instance too."""
    with pytest.raises(InputError, match="instances of amod_gym"):
        AMoDEnv(CITY, extensions=given)
