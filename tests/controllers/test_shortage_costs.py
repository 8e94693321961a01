"""The safety-stock planners where customers leave or pay."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import poisson

from amod_gym import AMoDEnv, DailyProfile, PoissonDemand
from controllers.mpc_pooled.lost_sales import Steps, expected_sales, plan_drives
from tests.cities import commuter_city, line_times_s, quartered_city
from tests.controllers.quick import play, quick


def total(env, controller, key):
    return sum(play(env, controller, seed)[1][key] for seed in range(4))


def test_expected_sales_are_those_of_a_poisson_number_served_by_fare():
    """Summed outright over the numbers of dear and cheap requests."""
    rate, fare = np.array([[[3.0, 2.0]] * 2]), np.array([[[1.0, 9.0]] * 2])
    level, served = expected_sales(rate, fare)
    cheap, dear = np.mgrid[:40, :40]
    chance = poisson.pmf(cheap, 3) * poisson.pmf(dear, 2)
    for stock, found in zip(level[0, 0], served[0, 0], strict=True):
        taken = np.minimum(dear, stock)
        sums = [(chance * np.minimum(cheap, stock - taken)).sum(), (chance * taken).sum()]
        assert found == pytest.approx(sums)


@pytest.mark.parametrize(("drive_cost", "least", "most"), [(0.5, 12, 17), (5, 8, 11), (11, 0, 0)])
def test_the_program_sends_the_newsvendor_quantity(drive_cost, least, most):
    """Nine customers are expected to pay 10 each: cheap drives buy safety stock, dear ones none."""
    rate, ones = np.zeros((2, 2, 2)), np.ones((2, 2, 2), int)
    rate[1, 1, 1] = 9
    ahead = Steps(rate, 10.0 * ones, 10.0 * ones, 2 * ones, drive_cost * ones, ones)
    tasks = plan_drives(np.array([30, 0]), np.zeros((2, 2), int), ahead)
    assert least <= tasks[0, 1] == tasks.sum() <= most


@pytest.mark.parametrize("name", ["mpc-pooled", "mpc-streets"])
def test_scarce_vehicles_go_where_the_fares_are(name):
    """Both ends of a line ask alike. Swapping their fares swaps where the middle's fleet goes."""
    per_hour, sent = np.diag([60.0, 0, 60.0]), []
    for fares in ([30, 0, 4], [4, 0, 30]):
        profile = DailyProfile.from_rates(per_hour, np.full((3, 3), 600), fare=np.diag(fares))
        city = replace(commuter_city(3, 10), model=PoissonDemand(profile))
        env = AMoDEnv(city, objective="profit", patience_s=60, placement=[0, 10, 0])
        sent.append(quick(name, env).act(env.reset(seed=0)[0])[1])
    assert sent[0][0] >= 8
    assert sent[1][2] >= 8


def test_no_drive_is_made_that_costs_more_than_its_fare():
    """A ride that pays 1 is not worth 4 minutes at 60 an hour, though its customer would wait."""
    profile = DailyProfile.from_rates([[0, 30], [0, 0]], line_times_s(2) / 8, fare=np.ones((2, 2)))
    city = replace(commuter_city(2, 20), model=PoissonDemand(profile))
    moved = []
    for cost in (60, 3):
        env = AMoDEnv(city, objective="profit", driving_cost_per_hour=cost, patience_s=300)
        moved.append(play(env, quick("mpc-pooled", env))[1]["tasks_executed"])
    assert moved[0] == 0
    assert moved[1] > 20


@pytest.mark.parametrize(
    ("name", "city"), [("mpc-pooled", commuter_city()), ("mpc-streets", quartered_city())]
)
def test_knowing_that_customers_leave_loses_fewer(name, city):
    """Against the same planner, built for a city whose customers wait."""
    env = AMoDEnv(city, patience_s=60)
    aware, unaware = quick(name, env), quick(name, AMoDEnv(city))
    assert total(env, aware, "lost") < total(env, unaware, "lost")
    assert not aware.diagnostics()["fallbacks"]
