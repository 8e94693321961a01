import json
import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from typer.testing import CliRunner

import amod_gym
import controllers
from amod_gym import AMoDEnv, InputError
from benchmarks.cli import app
from controllers.learning import (
    Recipe,
    RegionPPO,
    evolution,
    linear_learner,
    recipe,
    regional_learner,
    train,
    variety,
)
from controllers.learning.mlp import RegionMLP, shapes
from controllers.learning.torch_mlp import TorchMLP
from controllers.learning.windows import TrainingWindows
from controllers.loading import array_file
from tests.cities import commuter_city
from tests.controllers.quick import play

CITY = commuter_city()
RECIPES = {
    "es": Recipe(algorithm="es", imitate=None, steps=18_000, validation_days=16),
    "region-ppo": Recipe(algorithm="region-ppo", imitate=None, steps=2_304, validation_days=16),
    "imitation": Recipe(algorithm="es", imitation_steps=60, steps=1_000, validation_days=2),
}


@pytest.fixture(autouse=True)
def _short_rounds(monkeypatch):
    monkeypatch.setitem(recipe._ROUND_STEPS, "es", 6_000)
    monkeypatch.setitem(recipe._ROUND_STEPS, "region-ppo", 768)


def costs(curve):
    return [point["cost_per_request_s"] for point in curve]


def test_evolution_learns_from_reward_alone(tmp_path):
    """The saved agent repeats its validation score, beats its start, and runs on another city."""
    curve = train(CITY, tmp_path, RECIPES["es"])
    assert min(costs(curve)) < 0.93 * costs(curve)[0]
    env = AMoDEnv(CITY)
    agent = controllers.make(str(tmp_path), env)
    found = [play(env, agent, 2**20 + day)[1]["cost_per_request_s"] for day in range(16)]
    assert np.mean(found) == pytest.approx(min(costs(curve)), rel=0.01)
    env = AMoDEnv(commuter_city(7, 140))
    agent, none = (play(env, controllers.make(n, env))[1] for n in (str(tmp_path), "none"))
    assert agent["cost_per_request_s"] < none["cost_per_request_s"] / 3


def test_training_can_go_on_from_an_agent_of_another_city(tmp_path):
    """It starts at that agent's cost, though the features are whitened anew."""
    train(commuter_city(7, 140), tmp_path / "a", replace(RECIPES["es"], steps=6_000))
    again = replace(RECIPES["es"], steps=1, validation_days=1, start_from=str(tmp_path / "a"))
    env = AMoDEnv(CITY)
    found = play(env, controllers.make(str(tmp_path / "a"), env), 2**20)[1]["cost_per_request_s"]
    assert costs(train(CITY, tmp_path / "b", again))[0] == pytest.approx(found, rel=0.01)
    assert found != play(env, controllers.make("constant", env), 2**20)[1]["cost_per_request_s"]


@pytest.mark.parametrize("strategy", [regional_learner._STRATEGY, linear_learner._STRATEGY])
@pytest.mark.parametrize("least", [0, -1])
def test_evolution_finds_a_known_optimum(strategy, least):
    """With a quadratic loss in place of the city, also one that turns negative on the way."""
    rng, target = np.random.default_rng(0), np.linspace(-1, 1, 8)
    search = evolution.Evolution(strategy, np.zeros(8), np.full(8, 0.05 / strategy.noise(0)))

    def loss(points):
        return least + ((points - target) ** 2).sum(axis=-1)

    for generation in range(1_000):
        search.improve(loss, generation / 1_000, rng)
    assert search.average == pytest.approx(target, abs=0.05)


@pytest.mark.parametrize("name", RECIPES)
def test_an_interrupted_run_resumes_to_the_same_weights(name, tmp_path):
    """It is stopped two thirds of the way through."""
    chosen, steps = RECIPES[name], []

    def interrupt(phase):
        steps.append(phase)
        if len(steps) == sum(size for _, size in chosen.rounds()) * 2 // 3 + 9:
            raise KeyboardInterrupt

    whole = train(CITY, tmp_path / "a", chosen)
    with pytest.raises(KeyboardInterrupt):
        train(CITY, tmp_path / "b", chosen, on_step=interrupt)
    assert costs(train(CITY, tmp_path / "b", chosen)) == costs(whole)
    assert costs(whole)[-1] != costs(whole)[0]
    a, b = (array_file.read_arrays(tmp_path / run / "checkpoint.npz") for run in "ab")
    np.testing.assert_equal(a | {"header": 0}, b | {"header": 0})


def test_the_network_is_the_same_in_numpy_and_pytorch():
    """So an agent acts as it was trained."""
    rng = np.random.default_rng(0)
    weights = {name: rng.normal(0, 0.3, shape).astype("f") for name, shape in shapes().items()}
    features = rng.normal(size=(5, 7, 32)).astype("f")
    expected = TorchMLP(weights)(torch.from_numpy(features)).detach().numpy()
    np.testing.assert_allclose(RegionMLP(weights).act(features), expected, atol=1e-4)


def test_region_ppo_is_a_stable_baselines_algorithm(tmp_path):
    """Each region has its own advantage. It saves, loads, goes on, and controls any city."""
    envs = amod_gym.sb3_vec_env("AMoD-Regional-v0", 2, scenario=CITY)
    model = RegionPPO("MlpPolicy", envs, batch_size=96, seed=0).learn(48)
    assert model.rollout_buffer.rewards.shape == (24, 2 * 4)
    assert model.rollout_buffer.rewards[:-1].std(axis=1).mean() > 0
    model.save(tmp_path / "model.zip")
    RegionPPO.load(tmp_path / "model.zip", envs).learn(48)

    larger = commuter_city(7, 140)
    view, env = gym.make("AMoD-Regional-v0", scenario=larger), AMoDEnv(larger)
    (obs, _), truncated = view.reset(seed=0), False
    while not truncated:
        obs, _, _, truncated, info = view.step(model.predict(obs, deterministic=True)[0])
    with pytest.warns(UserWarning, match="unpickles"):
        assert play(env, controllers.make(str(tmp_path / "model.zip"), env))[1] == info["metrics"]
    with pytest.raises(InputError, match="regional view"):
        RegionPPO("MlpPolicy", gym.make("AMoD-Compact-v0", scenario=CITY))


def test_training_windows_start_where_the_fleet_then_stands():
    """They lie within the episode, and short episodes are left whole."""
    network = RegionMLP({name: np.zeros(shape) for name, shape in shapes().items()})
    assert TrainingWindows.of(AMoDEnv(CITY), 0, network, 0) is None
    windows = TrainingWindows.of(AMoDEnv(CITY, hours=12), 0, network, 0)
    rng = np.random.default_rng(0)
    drawn = [windows.draw(rng) for _ in range(100)]
    assert {options["start"].hour for options in drawn} == set(range(8, 14))
    assert {options["placement"].sum() for options in drawn} == {60}
    assert len({tuple(options["placement"]) for options in drawn}) > 1


@pytest.mark.parametrize("seed", range(3))
def test_a_random_city_needs_rebalancing_and_has_the_fleet_for_it(seed):
    """Otherwise an agent would learn nothing there."""
    env = AMoDEnv(variety.random_city(np.random.default_rng(seed)))
    none, moved = (play(env, controllers.make(n, env))[1] for n in ("none", "proportional"))
    assert moved["mean_wait_s"] < min(none["mean_wait_s"] / 2, 400)


def test_the_command_resumes_any_algorithm(tmp_path):
    """A run that was begun with PPO goes on under the command that began it."""
    CITY.save(tmp_path / "city.amod")
    train(tmp_path / "city.amod", tmp_path / "old", Recipe(algorithm="ppo", imitate=None, steps=8))
    train(
        tmp_path / "city.amod", tmp_path / "evolved", Recipe(algorithm="es", imitate=None, steps=8)
    )
    for out, algorithm, version in (
        ("new", "gradient", 4),
        ("evolved", "es", 2),
        ("old", "ppo", 1),
    ):
        line = f"train {tmp_path}/city.amod --from-scratch --steps 8 --out {tmp_path / out}"
        assert CliRunner().invoke(app, line.split(), catch_exceptions=False).exit_code == 0
        described = json.loads((tmp_path / out / "agent.json").read_text())
        assert (described["algorithm"], described["format"]) == (algorithm, version)


def test_the_packaged_agent_learnt_something_and_needs_no_pytorch():
    """It beats the zero action and the earlier packaged agents in Manhattan."""
    env = AMoDEnv("nyc-v1")
    agent, *others = (
        play(env, controllers.make(name, env))[1]["cost_per_request_s"]
        for name in ("agent", "agent-v1", "agent-v0", "constant")
    )
    assert agent < min(others)
    code = "import sys, amod_gym, controllers as c; c.make('agent', amod_gym.AMoDEnv('nyc-v1'))"
    subprocess.run([sys.executable, "-c", f"{code}; assert 'torch' not in sys.modules"], check=True)
