import json
import subprocess
import sys

import numpy as np
import pytest
import torch
from typer.testing import CliRunner

import controllers
from amod_gym import AMoDEnv, FareTariff, InputError
from benchmarks.cli import app
from benchmarks.study.episode import run_episode
from controllers.learning import Recipe, graph_network, train, variety
from controllers.learning import recipe as recipes
from controllers.learning.graph_network import GraphNetwork
from controllers.learning.learner import FIRST_VALIDATION_SEED
from controllers.learning.soap import Soap
from tests.amod_gym.extensions.toll import Toll
from tests.cities import commuter_city, quartered_city

CITY = commuter_city(fleet_size=40, hours=1)
PROFIT = {"objective": "profit", "fares": FareTariff(2.5, 0.5), "patience_s": 120}


def recipe(steps=200, **options):
    return Recipe(algorithm="gradient", steps=steps, validation_days=3, **options)


def described(folder):
    return json.loads((folder / "agent.json").read_text())


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("agent")
    return folder, train(CITY, folder, recipe(6_000))


def test_it_learns_and_its_score_is_the_real_simulators(trained):
    """The saved agent, as a controller, repeats the best validation cost."""
    folder, curve = trained
    assert curve[-1]["cost_per_request_s"] < curve[0]["cost_per_request_s"] / 1.5
    env = AMoDEnv(CITY)
    agent = controllers.make(str(folder), env)
    runs = [run_episode(env, agent, FIRST_VALIDATION_SEED + day) for day in range(3)]
    cost_s = np.mean([run["cost_per_request_s"] for run in runs])
    assert cost_s == pytest.approx(curve[-1]["cost_per_request_s"])
    assert described(folder)["format"] == 4


def test_an_agent_runs_without_pytorch_and_in_other_worlds(trained):
    """Another city, profit, streets and batteries, whose charging it leaves to the rule."""
    code = (
        "import sys, amod_gym, controllers; env = amod_gym.AMoDEnv('nyc');"
        "controllers.make(sys.argv[1], env).act(env.reset()[0]); print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, trained[0]], text=True) == "False\n"
    electric = {"stations": {"region": [0], "plugs": [4], "power_kw": [50]}}
    for settings in (PROFIT, {"electric": electric}):
        env = AMoDEnv(quartered_city(hours=1), **settings)
        agent = controllers.make(str(trained[0]), env)
        assert run_episode(env, agent, 0)["tasks_executed"] > 0
        assert not agent.charges


def test_a_resumed_run_ends_as_an_unbroken_one(tmp_path, monkeypatch):
    """The optimiser's state is kept too."""
    monkeypatch.setitem(recipes._ROUND_STEPS, "gradient", 150)

    def interrupt(point):
        if point["steps"] == 150:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(CITY, tmp_path / "broken", recipe(450), on_round=interrupt)
    for name in ("broken", "whole"):
        train(CITY, tmp_path / name, recipe(450))
    broken, whole = (
        dict(np.load(tmp_path / name / "checkpoint.npz")) for name in ("broken", "whole")
    )
    assert whole["soap.steps"] >= 3
    assert all(np.array_equal(broken[key], whole[key]) for key in whole.keys() - {"header"})


def test_profit_is_maximised_and_its_agent_needs_it(tmp_path, trained):
    """It starts from an agent of the cost, which ignores the features that profit appends."""
    curve = train(CITY, tmp_path / "on", recipe(start_from=str(trained[0])), **PROFIT)
    fresh = train(CITY, tmp_path / "new", recipe(1_500), **PROFIT)
    assert fresh[-1]["profit"] > fresh[0]["profit"]
    env = AMoDEnv(CITY, **PROFIT)
    agent = controllers.make(str(trained[0]), env)
    profits = [run_episode(env, agent, FIRST_VALIDATION_SEED + day)["profit"] for day in range(3)]
    assert curve[0]["profit"] == pytest.approx(np.mean(profits))
    with pytest.raises(InputError, match="needs the feature time_left"):
        controllers.make(str(tmp_path / "new"), AMoDEnv(CITY))


def test_where_vehicles_are_followed_they_validate(tmp_path):
    """Training counts them by region."""
    settings = {"simulator": "vehicles", "reach_s": 300}
    followed = train(CITY, tmp_path / "followed", recipe(50), **settings)
    counted = train(CITY, tmp_path / "counted", recipe(50))
    assert followed[0]["cost_per_request_s"] != counted[0]["cost_per_request_s"]
    one, other = (
        np.load(tmp_path / name / "checkpoint.npz")["weight.output"]
        for name in ("followed", "counted")
    )
    assert one.any()
    assert np.array_equal(one, other)


def test_varied_training_runs_on_other_cities(tmp_path, monkeypatch):
    """With each kind of condition that it draws."""
    monkeypatch.setattr(variety, "_MANY_GENERATED_CITIES", 1)
    monkeypatch.setattr(variety, "VALIDATED_CITIES", 1)
    monkeypatch.setattr(variety, "VALIDATED_CASES", 2)
    curve = train(CITY, tmp_path, recipe(600, varied=True))
    assert curve[0]["cost_per_request_s"] != curve[1]["cost_per_request_s"]
    rng, env = np.random.default_rng(0), AMoDEnv(CITY)
    drawn = {name for _ in range(100) for name in variety.conditions(env, 2, rng)}
    assert drawn >= {"patience_s", "empty_weight", "region_weights", "fleet_size", "demand"}


def test_varied_days_draw_customers_to_other_places():
    """By hour, and about as far as origins drift. Each origin's shares still add up to 1."""
    demand = AMoDEnv("nyc-v1").demand
    share = variety._unlike_the_profile(demand, np.random.default_rng(0)).profile.destination_share
    assert share.sum(axis=3) == pytest.approx(1, abs=1e-5)
    pull = np.log(share[0].sum(axis=1) / demand.profile.destination_share[0].sum(axis=1))
    assert 0.05 < pull.std() < 0.25
    assert pull.std(axis=0).min() > 0.02


def test_an_agent_keeps_its_forecaster_but_its_file_names_no_code(tmp_path):
    """Only a built-in name is taken from the file."""
    train(CITY, tmp_path, recipe(forecaster="profile"))
    env = AMoDEnv(CITY)
    assert isinstance(
        controllers.make(str(tmp_path), env)._view._forecaster, controllers.ProfileForecaster
    )
    (tmp_path / "agent.json").write_text(json.dumps(described(tmp_path) | {"forecaster": "a:B"}))
    with pytest.raises(InputError, match="Give forecaster=a:B"):
        controllers.make(str(tmp_path), env)
    assert (
        controllers.make(str(tmp_path), env, forecaster="profile").settings()["forecaster"]
        == "profile"
    )


def test_it_is_the_default_from_scratch_where_it_fits(tmp_path, monkeypatch):
    """In Python and on the command line. A run that is resumed keeps its own algorithm."""
    monkeypatch.chdir(tmp_path)
    assert (Recipe().algorithm, Recipe(imitate=None).algorithm) == ("ppo", "gradient")
    unnamed = Recipe(imitate=None, steps=8, validation_days=1)
    train(CITY, "old", Recipe(algorithm="ppo", imitate=None, steps=8, validation_days=1))
    for folder, settings in (("new", {}), ("old", {}), ("own", {"extensions": [Toll()]})):
        train(CITY, folder, unnamed, **settings)
    CITY.save("city.amod")
    flags = {"plain": [], "scratch": ["--from-scratch"], "on": ["--start-from", "new"]}
    flags["packaged"] = ["--start-from", "agent"]
    by_es = {
        "v0": ["--start-from", "agent-streets-v0"],
        "toll": [*flags["packaged"], "--extension", f"{Toll.__module__}:Toll"],
    }
    for folder, own in (flags | by_es).items():
        line = ["train", "city.amod", "--steps", "8", "--out", folder, *own]
        assert CliRunner().invoke(app, line, catch_exceptions=False).exit_code == 0
    found = {
        path.name: described(path)["algorithm"] for path in tmp_path.iterdir() if path.is_dir()
    }
    assert found == dict.fromkeys(["new", *flags], "gradient") | {
        "old": "ppo",
        "own": "ppo",
        **dict.fromkeys(by_es, "es"),
    }


@pytest.mark.parametrize(
    ("options", "settings", "message"),
    [
        ({"imitate": "reactive"}, {}, "imitates nothing"),
        ({"start_from": "agent-streets-v0"}, {}, "no agent that was trained by gradient"),
        ({"forecaster": "psychic"}, {}, "no forecaster"),
        ({}, {"extensions": [Toll()]}, "--algorithm es"),
    ],
)
def test_what_does_not_fit_is_refused(tmp_path, options, settings, message):
    """Before any training."""
    with pytest.raises(InputError, match=message):
        train(CITY, tmp_path, recipe(**options), **settings)


def test_the_network_is_the_same_in_both_libraries_and_for_any_order_of_regions():
    """Messages come only along the weights of ``around``."""
    rng, shapes = np.random.default_rng(0), graph_network.shapes(5, 4, 16)
    weights = {name: rng.normal(0, 0.3, shape).astype(np.float32) for name, shape in shapes.items()}
    around, features = rng.random((4, 3, 4), np.float32), rng.random((2, 4, 5), np.float32)
    action, order = GraphNetwork(weights, around.reshape(12, 4)).act(features), [2, 0, 3, 1]
    tensors = {name: torch.tensor(array) for name, array in weights.items()}
    reordered = GraphNetwork(tensors, around[order][..., order].reshape(12, 4))
    assert reordered.act(torch.tensor(features[:, order])).numpy() == pytest.approx(
        action[:, order], abs=1e-4
    )


def test_soap_is_adam_for_one_number_and_does_not_depend_on_the_axes():
    """PyTorch's AdamW is the reference. Turning a matrix's gradients turns its steps."""
    torch.manual_seed(0)
    one, adams, matrix, turned = torch.ones(1), torch.ones(1), torch.zeros(2, 2), torch.zeros(2, 2)
    left, right = torch.linalg.qr(torch.randn(2, 2, 2))[0]
    soap = Soap({"one": one, "matrix": matrix, "turned": turned})
    adam = torch.optim.AdamW([adams], 0.1, (0.9, 0.97), weight_decay=0.05)
    for step in range(20):
        adams.grad, gradient = torch.randn(1), torch.randn(2, 2)
        adam.step()
        soap.step(
            {"one": adams.grad, "matrix": gradient, "turned": left @ gradient @ right}, 0.1, 0.05
        )
        if step == 0:
            # The first step divides rounding errors by each other.
            matrix.zero_(), turned.zero_()
    assert one.item() == pytest.approx(adams.item(), abs=1e-4)
    assert turned.numpy() == pytest.approx((left @ matrix @ right).numpy(), abs=1e-3)
