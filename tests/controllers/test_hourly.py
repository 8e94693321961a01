from dataclasses import replace

import numpy as np
import pytest

import controllers
from amod_gym import AMoDEnv, DailyProfile, PoissonDemand, Scenario
from controllers.mpc.time_expanded import TimeExpandedCity
from tests.controllers.quick import quick


@pytest.mark.parametrize("name", sorted(set(controllers.names()) - {"none"}))
@pytest.mark.parametrize(("start", "nearest"), [("07:00", 1), ("09:00", 2)])
def test_vehicles_come_from_the_region_that_is_nearest_at_that_hour(name, start, nearest):
    """Region 0 has the demand. Region 1 is near it until 08:00, and region 2 afterwards."""
    by_hour_s = np.full((24, 3, 3), 1500.0)
    by_hour_s[:8, 1, 0] = by_hour_s[8:, 2, 0] = 100
    per_hour = np.zeros((3, 3))
    per_hour[0, 0] = 120
    demand = PoissonDemand(DailyProfile.from_rates(per_hour, np.full((3, 3), 600)))
    city = Scenario(regions=range(3), travel_time_s=by_hour_s.mean(axis=0), model=demand)
    city = replace(city, hourly_travel_time_s=by_hour_s)
    env = AMoDEnv(city, start=start, hours=1, placement=[0, 200, 200], hourly_travel_times=True)
    tasks = quick(name, env).act(env.reset(seed=0)[0])
    assert tasks[nearest, 0] > 0
    if name.startswith("mpc") or name == "agent":
        assert tasks[3 - nearest, 0] == 0


def test_each_period_of_a_plan_has_its_own_times():
    """A drive of one period now and two in the next arrives in periods 1 and 3."""
    city = TimeExpandedCity(
        np.array([300, 600, 300, 300.0])[:, None, None] * np.ones((2, 2)), 300, 4, 50
    )
    assert (city.head.reshape(4, 2, 2)[:2, 0, 1] // 2).tolist() == [1, 3]
