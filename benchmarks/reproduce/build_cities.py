"""Make the built-in cities from the trip tables."""

import math
from dataclasses import replace
from pathlib import Path

import typer

from amod_gym import Scenario, clock
from amod_gym.extensions import rl4amod
from amod_gym.scenario.built_in import BUILT_IN_FOLDER
from amod_gym.scenario.reporting import ReportingDay
from benchmarks.reproduce.cities import CITIES, MANHATTAN_STREETS, City
from benchmarks.reproduce.smoothed_links import with_steady_links


def built(city: City, data: Path) -> Scenario:
    """Calibrated on the days before its reporting day, which it carries."""
    full, day = city.read(data), clock.parse_day(city.reporting_day)
    assert full.recorded is not None
    reporting, known = ReportingDay.of(full.recorded, day, len(full.regions)), full.before(day)
    if known.streets is not None:
        known = with_steady_links(known, reporting.trips.between(clock.to_seconds(day), math.inf))
    return replace(known.without_trips(), reporting=reporting)


def main(data: Path, out: Path | None = None, only: str | None = None) -> None:
    """Write each city's latest version, or only the one named, by default into the package."""
    cities = {city.name: city for city in (*CITIES, MANHATTAN_STREETS)}
    if only not in (None, *cities, *rl4amod.CITIES):
        raise typer.BadParameter(f"Choose from {', '.join([*cities, *rl4amod.CITIES])}.")
    for name, theirs in rl4amod.CITIES.items():
        if only in (None, name):
            read = Scenario.from_trips(data / f"rl4amod/scenario_{theirs}.json", rules="rl4amod")
            replace(read, name=name).save((out or rl4amod.FOLDER) / f"{name}.amod")
    for city in (city for city in cities.values() if only in (None, city.name)):
        new = built(city, data)
        if city.fit_version == 1:
            # A refit can differ in the last digits, and released ids must not.
            new = replace(new, model=Scenario.load(city.name).model)
        new.save((out or BUILT_IN_FOLDER) / f"{city.name}.amod")


if __name__ == "__main__":
    typer.run(main)
