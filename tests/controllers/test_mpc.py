import numpy as np
import pytest

from amod_gym import AMoDEnv, InputError
from controllers import Forecast
from controllers.solvers import choice as solvers
from controllers.solvers.flow import SolverError
from tests.cities import DAY, commuter_city, line_times_s, recorded_city
from tests.controllers.quick import play, quick

CITY = commuter_city(fleet_size=16)


@pytest.mark.parametrize("name", ["mpc-milp", "mpc-lp", "mpc-saa", "mpc-perfect"])
def test_a_failing_solver_falls_back_and_is_counted(name, monkeypatch):
    """Waiting customers are still fetched, each failure counts, and reset clears the count."""

    def broken(network, guess=None):
        raise SolverError("broken")

    monkeypatch.setitem(solvers._SOLVERS, "broken", broken)
    env = AMoDEnv(CITY, hours=1)
    controller = quick(name, env, solver="broken")
    assert play(env, controller)[1]["tasks_executed"] > 0
    assert controller.diagnostics()["fallbacks"] == env.episode_periods
    controller.reset()
    assert controller.diagnostics()["fallbacks"] == 0


def test_a_timed_out_program_falls_back_and_is_counted():
    """With no time the plans keep a gap, which is reported; with time it closes."""
    env = AMoDEnv(commuter_city(regions=6, fleet_size=30))
    hurried, patient = (quick("mpc-milp", env, gap=0, time_limit_s=s) for s in (0, 600))
    assert play(env, hurried)[1]["tasks_executed"] > 0
    assert hurried.diagnostics()["fallbacks"] > 0
    assert hurried.diagnostics()["max_gap"] > 0
    play(env, patient)
    assert patient.diagnostics()["fallbacks"] == patient.diagnostics()["max_gap"] == 0


@pytest.mark.parametrize(
    ("name", "options"),
    [("mpc-perfect", {}), ("mpc-lp", {"forecaster": "tests.controllers.test_mpc:Rush"})],
)
def test_vehicles_arrive_ahead_of_foreseen_demand(name, options):
    """Three customers appear two periods' drive away, two periods from now: all leave at once."""
    city = recorded_city([(610, 1, 0, 300)] * 3, line_times_s(2, 590), 5)
    env = AMoDEnv(city, day=DAY, hours=1, placement=[5, 0])
    obs, _ = env.reset(seed=0)
    assert quick(name, env, **options).act(obs).tolist() == [[0, 3], [0, 0]]


class Rush:
    def __init__(self, history):
        self.share = np.array([[1.0, 0], [1, 0]])

    def forecast(self, query, rng):
        departures = np.zeros((query.periods, 2))
        departures[2, 1] = 3
        return Forecast(departures, destination_share=np.tile(self.share, (query.periods, 1, 1)))


def test_the_integer_program_takes_samples():
    """With samples=K it proves its plans too."""
    env = AMoDEnv(CITY, hours=0.5)
    controller = quick("mpc-milp", env, samples=5, gap=0, time_limit_s=600)
    assert play(env, controller)[1]["tasks_executed"] > 0
    assert controller.diagnostics()["max_gap"] == 0


def test_perfect_foresight_serves_one_environment():
    """A batch of observations is refused, since the other futures are unknown."""
    env = AMoDEnv(CITY)
    batch = {key: np.stack([value] * 2) for key, value in env.reset(seed=0)[0].items()}
    with pytest.raises(InputError, match="one controller for each"):
        quick("mpc-perfect", env).predict(batch)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("horizon", 0),
        ("samples", 1.5),
        ("gap", -1),
        ("drop_cost", 0),
        ("solver", "cplex"),
        ("hedge", "none"),
        ("forecaster", "arima"),
        ("time_limit_s", float("nan")),
        ("horizn", 4),
    ],
)
def test_a_bad_option_is_named(option, value):
    """The error says which option is wrong."""
    with pytest.raises(InputError, match=option):
        quick("mpc-milp", AMoDEnv(CITY), **{option: value})
