"""Make the built-in cities from the trip tables."""

from dataclasses import replace
from pathlib import Path

import typer

from amod_gym import Scenario, clock
from amod_gym.scenario.reporting import ReportingDay
from amod_gym.scenario.scenario import BUILT_IN_FOLDER
from benchmarks.studies.cities import CITIES, City


def built(city: City, data: Path) -> Scenario:
    """Calibrated on the days before its reporting day, which it carries."""
    full, day = city.read(data), clock.parse_day(city.reporting_day)
    assert full.recorded is not None
    reporting = ReportingDay.of(full.recorded, day, len(full.regions))
    return replace(full.before(day).without_trips(), reporting=reporting)


def main(data: Path, out: Path = BUILT_IN_FOLDER) -> None:
    """Write each city's latest version."""
    for city in CITIES:
        new = built(city, data)
        if city.fit_version == 1:
            # A refit can differ in the last digits, and released ids must not.
            new = replace(new, model=Scenario.load(city.name).model)
        new.save(out / f"{city.name}.amod")


if __name__ == "__main__":
    typer.run(main)
