from dataclasses import replace

import numpy as np
import pytest

from amod_gym import AMoDEnv, PoissonDemand, clock
from amod_gym.scenario.history import History
from benchmarks.results.traces.variance import day_to_day
from tests.cities import DAY, commuter_city, line_times_s, recorded_city


def test_variance_is_over_earlier_days_of_the_same_type():
    """Weekdays with 1, 3 and 5 requests give 4; a Sunday and the day played do not count."""
    counts = {-4: 50, -3: 1, -2: 3, -1: 5, 0: 99}
    trips = [(day * clock.DAY_S + 400, k % 2, 0, 60) for day, n in counts.items() for k in range(n)]
    city = recorded_city(trips, line_times_s(2), 2)
    found = day_to_day(AMoDEnv(city, day=DAY, start="00:05", hours=1 / 6))
    assert found == {"day_to_day_variance": [4, 0], "training_days": 3}
    assert day_to_day(AMoDEnv(city, day_type="weekend", hours=1)) == {}


def test_a_model_gives_its_variance_without_a_history(monkeypatch):
    """Poisson counts have a variance equal to their mean."""
    monkeypatch.delattr(History, "generated")
    city = commuter_city()
    env = AMoDEnv(replace(city, model=PoissonDemand(city.model.profile)), period_s=60)
    edges_s = clock.to_seconds(env.window.start) + np.array([0, env.window.duration_s])
    found = day_to_day(env)
    assert found["training_days"] == 0
    assert sum(found["day_to_day_variance"]) == pytest.approx(
        city.model.profile.expected_departures(edges_s).sum(), rel=0.15
    )
