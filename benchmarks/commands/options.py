"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ScenarioName = Annotated[
    str, Argument(metavar="[SCENARIO]", help="hangzhou, nyc, a trip file or a saved scenario.")
]
TravelTimes = Annotated[
    Path | None, Option(help="A table of origin, destination, seconds, for a trip file.")
]
Regions = Annotated[
    int | None, Option(help="How many regions a trip file's coordinates make. [default: 50]")
]
Fleet = Annotated[int | None, Option(help="The number of vehicles.")]
Day = Annotated[
    str | None, Option(help="Play back this recorded day, as 2016-01-21, not a generated one.")
]
Start = Annotated[str | None, Option(help="The time of day to start at, as 18:00.")]
Hours = Annotated[float | None, Option(help="The length of the episode.")]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, help="Seeds demand and controllers.")]
ForecasterName = Annotated[
    str | None, Option(help="calibrated, lstm, profile or my_module:MyForecaster.")
]
JsonPath = Annotated[Path | None, Option("--json", help="Write the results to this file.")]
