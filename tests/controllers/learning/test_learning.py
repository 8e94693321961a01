import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO, SAC, TD3
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import controllers
from amod_gym import AMoDEnv, DataWarning, InputError
from amod_gym.views.compact.view import FEATURES
from controllers.learning import Recipe, RegionPolicy, RegionSACPolicy, recipe, train
from controllers.learning.compact.network import RegionNetwork
from controllers.loading import agent_file, array_file
from tests.cities import commuter_city
from tests.controllers.quick import play

CITY = commuter_city()
SMALL = Recipe(imitate="mpc-pooled", imitation_steps=120, steps=200, validation_days=4)


@pytest.fixture(scope="module", autouse=True)
def _short_rounds():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(recipe._ROUND_STEPS, "ppo", 100)
        yield


@pytest.fixture(scope="module")
def trained(tmp_path_factory, _short_rounds):
    folder = tmp_path_factory.mktemp("run")
    return folder, train(CITY, folder, SMALL)


def costs(curve):
    return [point["cost_per_request_s"] for point in curve]


def test_training_improves_and_keeps_the_best(trained):
    """The saved agent repeats the best validation score, and TensorBoard has the curve."""
    folder, curve = trained
    assert [point["phase"] for point in curve] == ["start", *["imitation"] * 2, *["ppo"] * 2]
    assert min(costs(curve)) < 0.85 * costs(curve)[0]
    env = AMoDEnv(CITY)
    agent = controllers.make(str(folder), env)
    found = [play(env, agent, 2**20 + day)[1]["cost_per_request_s"] for day in range(4)]
    assert np.mean(found) == pytest.approx(min(costs(curve)))
    logged = EventAccumulator(str(folder / "tensorboard")).Reload()
    values = [event.value for event in logged.Scalars("validation/cost_per_request_s")]
    assert values == pytest.approx(costs(curve))


@pytest.mark.parametrize("stop_at", [70, 250])
def test_an_interrupted_run_resumes_to_the_same_weights(trained, tmp_path, stop_at):
    """Whether it stops while imitating or while fine-tuning; finished rounds are not redone."""
    steps = []

    def interrupt(phase):
        steps.append(phase)
        if len(steps) == stop_at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(CITY, tmp_path, SMALL, on_step=interrupt)
    assert costs(train(CITY, tmp_path, SMALL, on_step=interrupt)) == costs(trained[1])
    assert len(steps) < 320 + 100
    whole, resumed = (array_file.read_arrays(f / "checkpoint.npz") for f in (trained[0], tmp_path))
    for name in set(whole) - {"header"}:
        np.testing.assert_array_equal(resumed[name], whole[name])


def test_other_settings_never_resume_a_run(trained):
    """The error names what differs."""
    with pytest.raises(InputError, match="fleet_size"):
        train(CITY, trained[0], SMALL, fleet_size=7)


@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_both_algorithms_learn_from_scratch(tmp_path, algorithm):
    """The actor's last layer leaves zero."""
    train(CITY, tmp_path, Recipe(algorithm=algorithm, imitate=None, steps=200, validation_days=1))
    state = array_file.read_arrays(tmp_path / "checkpoint.npz")
    assert next(state[name] for name in state if name.endswith("write.weight")).any()


def test_an_agent_runs_on_a_city_of_another_size(trained):
    """And still beats doing nothing."""
    env = AMoDEnv(commuter_city(7, 140))
    agent, none = (play(env, controllers.make(n, env))[1] for n in (str(trained[0]), "none"))
    assert agent["cost_per_request_s"] < none["cost_per_request_s"] / 3


def test_the_network_does_not_care_how_regions_are_numbered():
    """Renumbering permutes its output, which does depend on the other regions."""
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    times_s, order = rng.uniform(0, 900, (6, 6)), rng.permutation(6)
    features = rng.normal(size=(6, len(FEATURES))).astype(np.float32)
    network, renumbered = RegionNetwork(times_s), RegionNetwork(times_s[np.ix_(order, order)])
    torch.nn.init.normal_(network.write.weight, std=0.1)
    renumbered.load_state_dict(network.state_dict())
    action = network.act(features)
    np.testing.assert_allclose(renumbered.act(features[order]), action[order], atol=1e-5)
    features[1:] += 1
    assert abs(network.act(features)[0] - action[0]) > 1e-4


@pytest.mark.parametrize(
    ("algorithm", "policy"),
    [
        (PPO, "MlpPolicy"),
        (A2C, "MlpPolicy"),
        (TD3, "MlpPolicy"),
        (PPO, RegionPolicy),
        (SAC, RegionSACPolicy),
    ],
)
def test_a_saved_sb3_model_acts_as_it_does_on_the_view(tmp_path, algorithm, policy):
    """Same metrics on the full environment; loading warns of pickle; other cities are refused."""
    view = gym.make("AMoD-Compact-v0", scenario=CITY)
    options = {"n_steps": 128} if algorithm is PPO else {}
    if policy != "MlpPolicy":
        options["policy_kwargs"] = {"travel_time_s": CITY.travel_time_s}
    model = algorithm(policy, view, seed=0, **options).learn(120)
    model.save(tmp_path / "model.zip")
    (obs, _), truncated = view.reset(seed=0), False
    while not truncated:
        obs, _, _, truncated, info = view.step(model.predict(obs, deterministic=True)[0])
    env = AMoDEnv(CITY)
    with pytest.warns(UserWarning, match="unpickles"):
        loaded = controllers.make(str(tmp_path / "model.zip"), env)
    assert play(env, loaded)[1] == info["metrics"]
    with pytest.raises(InputError, match="5 regions"):
        controllers.SB3Controller(AMoDEnv(commuter_city(5)), model=model)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: (f / "weights.npz").write_bytes(b"PK"), "damaged"),
        (lambda f: np.savez(f / "weights.npz", a=np.array([{}])), "damaged"),
        (lambda f: np.savez(f / "weights.npz", a=np.zeros(1)), "do not fit"),
        (lambda f: (f / "agent.json").write_text("[]"), "no readable"),
        (lambda f: (f / "agent.json").write_text('{"format": 99}'), "Upgrade"),
    ],
)
def test_a_damaged_agent_is_refused(trained, tmp_path, damage, message):
    """Pickled arrays count as damage."""
    folder = shutil.copytree(trained[0], tmp_path / "agent")
    damage(folder)
    with pytest.raises(InputError, match=message):
        controllers.make(str(folder), AMoDEnv(CITY))


def test_testing_on_a_training_day_is_flagged(trained, tmp_path):
    """An agent remembers the last day behind its demand."""
    from tests.cities import DAY, line_times_s, recorded_city

    folder = shutil.copytree(trained[0], tmp_path / "agent")
    description = json.loads((folder / "agent.json").read_text()) | {"fitted_until": DAY}
    (folder / "agent.json").write_text(json.dumps(description))
    env = AMoDEnv(recorded_city([(0, 0, 1, 60)], line_times_s(2), 1), day=DAY)
    with pytest.warns(DataWarning, match="no fair test"):
        controllers.make(str(folder), env)


def test_the_first_packaged_agent_is_small_and_beats_proportional():
    """In a city that it was not trained on."""
    assert (
        sum(file.stat().st_size for file in agent_file.PACKAGED["agent-v0"].iterdir()) < 2_000_000
    )
    env = AMoDEnv("nyc")
    agent, baseline = (play(env, controllers.make(n, env))[1] for n in ("agent-v0", "proportional"))
    assert agent["cost_per_request_s"] < baseline["cost_per_request_s"]
