import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import controllers
from amod_gym import AMoDEnv, InputError
from benchmarks.study.controller_spec import ControllerSpec
from controllers.learning import RegionPolicy, RegionSACPolicy
from tests.cities import commuter_city
from tests.controllers.quick import play

pytestmark = pytest.mark.filterwarnings("ignore:Loading .* unpickles")

CITY = commuter_city(hours=1)
SMALL = {PPO: {"n_steps": 16, "batch_size": 16, "n_epochs": 1}, SAC: {"buffer_size": 50}}


def compact():
    return gym.make("AMoD-Compact-v0", scenario=CITY)


def regional():
    return gym.make("AMoD-Regional-v0", scenario=CITY)


def trained(algorithm, envs, folder):
    model = algorithm("MlpPolicy", envs, seed=0, **SMALL[algorithm]).learn(16)
    if algorithm is PPO:
        # A new policy's actions are near zero whatever it sees.
        model.policy.action_net.weight.data *= 100
    model.save(folder / "model.zip")
    return model


@pytest.mark.parametrize("view", [compact, regional])
@pytest.mark.parametrize("algorithm", SMALL)
def test_a_normalised_model_acts_as_in_training(view, algorithm, tmp_path):
    """As an object, and as a zip with its statistics; a zip without them is refused."""
    envs = VecNormalize(DummyVecEnv([view]))
    model = trained(algorithm, envs, tmp_path)
    envs.save(tmp_path / "stats.pkl")
    envs.training = False
    envs.seed(0)
    obs, done = envs.reset(), [False]
    while not done[0]:
        obs, _, done, infos = envs.step(model.predict(obs, deterministic=True)[0])
    env, path = AMoDEnv(CITY), str(tmp_path / "model.zip")
    with pytest.warns(UserWarning, match="stats.pkl unpickles"):
        loaded = ControllerSpec.parse(f"{path}:vec_normalize={tmp_path / 'stats.pkl'}").build(env)
    for controller in (controllers.SB3Controller(env, model=model), loaded):
        assert play(env, controller)[1] == infos[0]["metrics"]
    with pytest.raises(InputError, match="vec_normalize=stats"):
        controllers.make(path, env)
    for wrong in (path, tmp_path / "absent.pkl", 3):
        with pytest.raises(InputError, match="save"):
            controllers.make(path, env, vec_normalize=wrong)


@pytest.mark.parametrize("algorithm", SMALL)
@pytest.mark.parametrize("scales_rewards", [False, True])
@pytest.mark.parametrize("view", [compact, regional])
def test_a_model_of_raw_features_needs_no_statistics(view, algorithm, scales_rewards, tmp_path):
    """Even if its rewards were scaled."""
    envs = DummyVecEnv([view])
    envs = VecNormalize(envs, norm_obs=False) if scales_rewards else envs
    model, env = trained(algorithm, envs, tmp_path), AMoDEnv(CITY)
    loaded = controllers.make(str(tmp_path / "model.zip"), env)
    assert play(env, loaded) == play(env, controllers.SB3Controller(env, model=model))


def test_a_model_of_another_city_is_refused(tmp_path):
    """The error names the ids of both views."""
    model = trained(PPO, DummyVecEnv([regional]), tmp_path)
    with pytest.raises(InputError, match=r"12 regions.*Regional or Compact id"):
        controllers.SB3Controller(AMoDEnv(commuter_city(12)), model=model)


@pytest.mark.parametrize(("algorithm", "policy"), [(PPO, RegionPolicy), (SAC, RegionSACPolicy)])
def test_region_policies_name_what_they_cannot_do(algorithm, policy):
    """State-dependent exploration, and another city's travel times."""
    options = SMALL[algorithm] | {"policy_kwargs": {"travel_time_s": CITY.travel_time_s}}
    with pytest.raises(InputError, match="use_sde=False"):
        algorithm(policy, compact(), use_sde=True, **options)
    with pytest.raises(InputError, match="for 4 regions"):
        algorithm(policy, gym.make("AMoD-Compact-v0", scenario=commuter_city(5)), **options)


@pytest.mark.parametrize(("name", "needs_torch"), [("agent", False), ("agent-v0", True)])
def test_the_packaged_agents_run_without_stable_baselines(name, needs_torch):
    code = (
        "import sys, amod_gym, controllers; from tests.cities import commuter_city;"
        "env = amod_gym.AMoDEnv(commuter_city());"
        f"controllers.make({name!r}, env).act(env.reset(seed=0)[0]); print(*sys.modules)"
    )
    root = Path(__file__).parents[2]
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True).split()
    assert ("torch" in loaded) == needs_torch
    assert not {"stable_baselines3", "tensorboard"} & set(loaded)
