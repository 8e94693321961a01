"""The oracle, on paper and beside the bound and the other controllers."""

import pytest

from amod_gym import AMoDEnv
from controllers import OracleController, lower_bound_s
from tests.cities import DAY, commuter_city, line_times_s, recorded_city
from tests.controllers.quick import play, quick


def test_a_vehicle_arrives_in_time_for_a_known_request():
    """One drive of 240 s costs 12 s, and nobody waits."""
    city = recorded_city([(900, 1, 0, 60)], line_times_s(2), 1)
    env = AMoDEnv(city, day=DAY, start="00:00", hours=0.5)
    assert play(env, OracleController(env))[1]["cost_per_request_s"] == pytest.approx(12)


@pytest.mark.parametrize("settings", [{}, {"patience_s": 300}, {"period_s": 42, "hours": 0.7}])
def test_the_oracle_lies_between_the_bound_and_the_others(settings):
    """Also with patience, and with steps of unequal length."""
    env = AMoDEnv(commuter_city(fleet_size=30), **settings)
    playing = {
        "oracle": OracleController(env),
        "mpc-pooled": quick("mpc-pooled", env, horizon=env.episode_periods),
        "reactive": quick("reactive", env),
    }
    cost_s = {name: play(env, one)[1]["cost_per_request_s"] for name, one in playing.items()}
    env.reset(seed=0)
    assert lower_bound_s(env) <= cost_s["oracle"] == min(cost_s.values())
