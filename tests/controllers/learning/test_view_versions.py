import json

import numpy as np
import pytest
from typer.testing import CliRunner

import controllers
from amod_gym import AMoDEnv, FareTariff, InputError
from amod_gym.views.bids.view import BidView
from benchmarks.cli import app
from benchmarks.study.episode import run_episode
from controllers.learning import Recipe, train
from controllers.learning.learner import FIRST_VALIDATION_SEED
from controllers.learning.mlp import RegionMLP, fitted_to, untrained
from tests.amod_gym.extensions.electric.test_view import ELECTRIC
from tests.cities import commuter_city

CITY = commuter_city(fleet_size=40, hours=1)


@pytest.mark.parametrize(
    ("algorithm", "steps"), [("es", 6_000), ("es-linear", 3_000), ("region-ppo", 6_000)]
)
def test_each_learner_learns_to_bid(tmp_path, algorithm, steps):
    """The saved agent, as a controller, repeats the best validation cost."""
    recipe = Recipe(algorithm=algorithm, view_version=1, steps=steps, validation_days=3)
    costs_s = [point["cost_per_request_s"] for point in train(CITY, tmp_path, recipe)]
    assert costs_s[-1] < costs_s[0]
    env = AMoDEnv(CITY)
    agent = controllers.make(str(tmp_path), env)
    runs = [run_episode(env, agent, FIRST_VALIDATION_SEED + day) for day in range(3)]
    assert np.mean([run["cost_per_request_s"] for run in runs]) == pytest.approx(min(costs_s), 0.01)
    assert json.loads((tmp_path / "agent.json").read_text())["view"] == "bids"


def test_charging_keeps_its_columns_when_profit_adds_bids():
    """Actions are matched by name, and the slopes that it never learnt are 0."""
    plain = BidView(AMoDEnv(CITY, electric=ELECTRIC))
    paying = BidView(AMoDEnv(CITY, electric=ELECTRIC, objective="profit", fares=FareTariff(2, 1)))
    rng = np.random.default_rng(0)
    features = rng.normal(size=(200, paying.feature_count))
    known = features[:, [paying.feature_names.index(name) for name in plain.feature_names]]
    weights = untrained(known, rng, plain.action_count)
    weights["last"] = rng.normal(size=weights["last"].shape).astype(np.float32)
    wider = fitted_to(paying, weights, list(plain.feature_names), action_names=plain.action_names)
    action = RegionMLP(wider).act(features)
    assert action[:, [0, 1, 2, 3, 6, 7]] == pytest.approx(RegionMLP(weights).act(known), abs=1e-4)
    assert not action[:, 4:6].any()


def test_the_command_goes_on_only_from_an_agent_of_its_version(tmp_path):
    """Version 0 alone means evolution."""

    def run(folder, flags):
        command = f"train nyc --hours 0.25 --steps 1 --validation-days 1 --out {tmp_path / folder}"
        CliRunner().invoke(app, f"{command} {flags}".split(), catch_exceptions=False)
        described = json.loads((tmp_path / folder / "agent.json").read_text())
        return described["algorithm"], described["view"]

    assert run("moves", "--view-version 0 --from-scratch") == ("es", "regional")
    assert run("bids", "--algorithm es --view-version 1") == ("es", "bids")
    assert run("on", f"--start-from {tmp_path / 'bids'} --view-version 1") == ("es", "bids")
    with pytest.raises(InputError, match="learnt on version 1"):
        run("mixed", f"--start-from {tmp_path / 'bids'}")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "gradient", "view_version": 0}, "does not learn on version 0"),
        ({"algorithm": "sac", "view_version": 1}, "does not learn on version 1"),
        ({"algorithm": "es", "view_version": 2}, "view_version"),
        ({"algorithm": "es", "view_version": 1, "imitate": "reactive"}, "only es-graph imitates"),
    ],
)
def test_a_version_that_does_not_fit_is_refused(options, message):
    """Before any training."""
    with pytest.raises(InputError, match=message):
        Recipe(**options)
