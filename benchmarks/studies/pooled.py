"""The pooled controller against SAA and the baselines, by fleet, by risk and under a surge."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import controllers
from amod_gym import AMoDEnv, DemandProcess, LevelShift, Scenario, Surge
from benchmarks.records.episode import run_episode
from benchmarks.studies.cities import CITIES, HANGZHOU, City

_SHOWN = ("mean_wait_s", "p99_wait_s", "empty_hours", "cost_per_request_s", "median_decision_s")
_FLEETS = (4000, 4500, 5000, 6500)
_RISKS = (0, 0.67, 0.9)
_SURGING_REGIONS = 5


def _show(case: str, env: AMoDEnv, name: str, **options: Any) -> None:
    run = run_episode(env, controllers.make(name, env, **options), seed=0)
    figures = "  ".join(f"{key} {run[key]:,.3f}" for key in _SHOWN)
    far_tail_s = np.percentile(env.waits_s(), 99.9)
    typer.echo(f"{case}  {name} {options or ''}  {figures}  p99.9_wait_s {far_tail_s:,.0f}")


def _by_fleet(city: City, scenario: Scenario) -> None:
    for fleet in _FLEETS:
        env = AMoDEnv(scenario, day=city.reporting_day, fleet_size=fleet)
        for name in ("none", "proportional", "mpc-saa", "mpc-pooled"):
            _show(f"{city.name} {fleet}", env, name)


def _by_forecaster(city: City, scenario: Scenario) -> None:
    env = AMoDEnv(scenario, day=city.reporting_day)
    _show(city.name, env, "mpc-saa", forecaster="calibrated")
    for forecaster in ("lstm", "profile"):
        _show(city.name, env, "mpc-pooled", forecaster=forecaster)


def _by_risk(city: City, scenario: Scenario) -> None:
    for fleet in (4500, 5000):
        env = AMoDEnv(scenario, day=city.reporting_day, fleet_size=fleet)
        for risk in _RISKS:
            _show(f"{city.name} {fleet}", env, "mpc-pooled", risk=risk)


def _disturbed(city: City, scenario: Scenario) -> None:
    if city != HANGZHOU:
        return
    assert scenario.recorded is not None
    size = scenario.before(city.reporting_day).history().departures.sum(axis=(0, 1))
    # Neither the centre, where vehicles gather anyway, nor places too small to matter.
    regions = np.argsort(-size, kind="stable")[10 : 10 + _SURGING_REGIONS].tolist()
    cases: dict[str, DemandProcess] = {
        "undisturbed": scenario.recorded,
        "surge": Surge(scenario.recorded, 3, regions=regions, start="13:00", hours=1),
        "shift": LevelShift(scenario.recorded, 1.5, start="13:00"),
    }
    for case, demand in cases.items():
        env = AMoDEnv(scenario, day=city.reporting_day, start="11:00", hours=5, demand=demand)
        for name in ("reactive", "proportional", "mpc-lp", "mpc-saa", "mpc-pooled", "mpc-perfect"):
            _show(case, env, name)


_PARTS = {
    "fleet": _by_fleet,
    "forecaster": _by_forecaster,
    "risk": _by_risk,
    "surge": _disturbed,
}


def main(data: Path, part: Annotated[list[str] | None, typer.Option()] = None) -> None:
    """Print the parts fleet, forecaster, risk and surge, on the reporting days."""
    parts: Sequence[str] = part or list(_PARTS)
    if not set(parts) <= set(_PARTS):
        raise typer.BadParameter(f"Choose parts from {', '.join(_PARTS)}.")
    for city in CITIES:
        scenario = city.read(data)
        for name in parts:
            _PARTS[name](city, scenario)


if __name__ == "__main__":
    typer.run(main)
