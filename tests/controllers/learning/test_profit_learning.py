import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import controllers
from amod_gym import AMoDEnv, InputError
from benchmarks.cli import app
from controllers.learning import Recipe, recipe, train
from controllers.loading import array_file
from tests.cities import commuter_city
from tests.controllers.quick import play

CITY = commuter_city(hours=1)
# Driving costs more than any fare brings, so every profit is negative.
LOSING = {"objective": "profit", "fares": "1,0,0", "driving_cost_per_hour": 60}
EVOLVING = Recipe(algorithm="es", imitate=None, steps=9_000, validation_days=4)


@pytest.fixture(autouse=True)
def _short_rounds(monkeypatch):
    monkeypatch.setitem(recipe._ROUND_STEPS, "es", 3_000)


def profits(curve):
    return [point["profit"] for point in curve]


def test_evolution_raises_a_negative_profit_and_keeps_the_best(tmp_path):
    """The saved agent repeats the highest score, and is refused where it lacks its features."""
    found = profits(train(CITY, tmp_path, EVOLVING, **LOSING))
    assert 0 > max(found) > 0.95 * found[0]
    env = AMoDEnv(CITY, **LOSING)
    agent = controllers.make(str(tmp_path), env)
    played = [play(env, agent, 2**20 + day)[1]["profit"] for day in range(4)]
    assert np.mean(played) == pytest.approx(max(found), rel=0.01)
    assert json.loads((tmp_path / "agent.json").read_text())["format"] == 3
    with pytest.raises(InputError, match=r"needs 46 features.*--objective"):
        controllers.make(str(tmp_path), AMoDEnv(CITY))
    with pytest.raises(InputError, match="needs 46 features"):
        train(CITY, tmp_path / "next", replace(EVOLVING, start_from=str(tmp_path)))


def test_an_agent_of_the_cost_objective_acts_the_same_under_profit(tmp_path):
    """It ignores the appended features, and training can go on from it, by its former name."""
    envs = AMoDEnv(CITY), AMoDEnv(CITY, **LOSING)
    plain, paying = (play(env, controllers.make("agent-v1", env), 2**20)[1] for env in envs)
    assert paying["empty_hours"] == plain["empty_hours"] > 0
    again = replace(EVOLVING, steps=1, validation_days=1, start_from="agent")
    start = profits(train(CITY, tmp_path, again, **LOSING))[0]
    assert start == pytest.approx(paying["profit"], rel=0.01)


def test_an_interrupted_run_resumes_to_the_same_weights(tmp_path):
    """With imitation and varied fleets. Other fares make it another run."""
    chosen = replace(EVOLVING, imitate="mpc-pooled", imitation_steps=8, steps=600, varied=True)

    def interrupt(phase):
        if phase == "es":
            raise KeyboardInterrupt

    city = "rl4amod-san-francisco"
    whole = train(city, tmp_path / "a", chosen)
    with pytest.raises(KeyboardInterrupt):
        train(city, tmp_path / "b", chosen, on_step=interrupt)
    assert profits(train(city, tmp_path / "b", chosen)) == profits(whole)
    a, b = (array_file.read_arrays(tmp_path / run / "checkpoint.npz") for run in "ab")
    np.testing.assert_equal(a | {"header": 0}, b | {"header": 0})
    with pytest.raises(InputError, match="another fares"):
        train(city, tmp_path / "b", chosen, fares="3,1,0")


@pytest.mark.parametrize("algorithm", ["region-ppo", "ppo", "sac"])
def test_every_algorithm_reports_profit(algorithm, tmp_path):
    """The command names the best round's, and the agent's weights stay finite."""
    line = "train rl4amod-san-francisco --from-scratch --steps 24 --validation-days 1 --algorithm"
    result = CliRunner().invoke(app, [*line.split(), algorithm, "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    curve = json.loads((tmp_path / "curve.json").read_text())["curve"]
    assert result.output.splitlines()[-1].endswith(f"validation profit {max(profits(curve)):,.2f}")
    state = array_file.read_arrays(tmp_path / "checkpoint.npz")
    assert all(np.isfinite(array).all() for array in state.values())
