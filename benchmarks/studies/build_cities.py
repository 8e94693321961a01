"""Make the built-in cities from the trip tables."""

from dataclasses import replace
from pathlib import Path

import typer

from amod_gym.scenario.scenario import BUILT_IN_FOLDER
from benchmarks.studies.cities import CITIES


def main(data: Path, out: Path = BUILT_IN_FOLDER) -> None:
    """Calibrate each city on the days before its reporting day."""
    for city in CITIES:
        fitted = city.read(data).before(city.reporting_day).without_trips()
        replace(fitted, name=city.name).save(out / f"{city.name}.amod")


if __name__ == "__main__":
    typer.run(main)
