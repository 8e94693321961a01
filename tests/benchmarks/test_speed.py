"""The speed benchmark's parts work. What they measure is not judged here."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.speed import batches, dispatch, planner, simulator, streets
from benchmarks.speed.cities import gravity_city, scaled_hangzhou
from benchmarks.speed.street_cities import grid_city
from tests.cities import commuter_city


def test_generated_cities_have_the_size_asked_for():
    """A gravity city has Hangzhou's daily total, and a scaled one that multiple of it."""
    total = scaled_hangzhou(1).model.profile.departures[0].sum()
    assert gravity_city(7).model.profile.departures[0].sum() == pytest.approx(total, rel=1e-4)
    figures = simulator.day_through_env(0.01)
    assert figures["requests"] == pytest.approx(total / 100, rel=0.25)


def test_the_planner_benchmark_refuses_a_wrong_optimum(monkeypatch):
    """Times are reported only if both solvers reach the same cost."""
    env = planner.AMoDEnv(commuter_city(), hours=0.5)
    policy = planner.SAAController(env, forecaster="profile", horizon=6)
    monkeypatch.setattr(planner, "AMoDEnv", lambda _: env)
    monkeypatch.setattr(planner, "SAAController", lambda _: policy)
    assert planner.beside_ortools(2)["decisions_with_equal_cost"] == 3
    nothing = lambda network: planner.Flow(np.zeros(len(network.tail), int))  # noqa: E731
    monkeypatch.setattr(planner, "solve_with_ortools", nothing)
    with pytest.raises(RuntimeError, match="disagree"):
        planner.beside_ortools(2)


def test_the_batch_benchmark_counts_every_step_of_both_forms(monkeypatch):
    """On a clock that ticks once a reading, a rate is the number of steps."""
    monkeypatch.setattr(batches, "perf_counter", itertools.count().__next__)
    figures = batches.beside_sync(3, 1, scenario=commuter_city(hours=1))
    assert list(figures.values()) == [36, 36, 1] * 2


def test_the_generated_street_city_has_the_size_asked_for():
    """Its day has about that many requests, and ``reactive`` moves vehicles in it."""
    figures = streets.grid_day("reactive", 12, 100, 2_000)
    assert figures["corners"] == 144
    assert figures["requests"] == pytest.approx(2_000, rel=0.1)
    assert figures["tasks_executed"] > 0


def test_the_dispatch_benchmark_plays_both_dispatchers():
    """With a short fleet, matching leaves fewer waiting."""
    figures = dispatch.episodes(grid_city(30, 60, 15_000), start="17:00", hours=2)
    assert 0 < figures["matching_unserved"] < figures["nearest_unserved"]


def test_the_electric_benchmark_compares_one_day_with_and_without_batteries():
    """All three fleets meet the same requests, and only the electric ones charge."""
    electric = {"stations": {"region": [0], "plugs": 9, "power_kw": 50}, "battery_kwh": 5}
    city = replace(commuter_city(hours=1), settings={"electric": electric})
    figures = streets.electric_days(city)
    for rule in ("threshold", "off_peak"):
        assert figures[f"{rule}_requests"] == figures["no_batteries_requests"] > 0
        assert figures[f"{rule}_station_visits"] > figures["no_batteries_station_visits"] == 0
