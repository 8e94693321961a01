"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ScenarioName = Annotated[
    str, Argument(metavar="[SCENARIO]", help="hangzhou, nyc, a trip file or a saved scenario.")
]
ScenarioFiles = Annotated[
    list[str] | None,
    Argument(
        metavar="[SCENARIO]...",
        help="hangzhou, nyc, a saved scenario, or trip files. [default: hangzhou]",
    ),
]
TravelTimes = Annotated[
    Path | None, Option(help="A table of origin, destination, seconds and perhaps hour.")
]
Regions = Annotated[
    str | None,
    Option(
        metavar="N|FILE",
        help="How many regions coordinates make, or a file of the regions. [default: 50]",
    ),
]
Column = Annotated[
    list[str] | None,
    Option(metavar="FIELD=NAME", help="A column that is not recognised, as origin=PU_zone."),
]
Durations = Annotated[
    Path | None, Option(help="A sample of trips, for the durations of a table of counts.")
]
DateOrder = Annotated[str | None, Option(help="dmy, mdy or ymd, for dates such as 01/02/24.")]
TimeZone = Annotated[str | None, Option(help="The city's time zone, as America/New_York.")]
Decimal = Annotated[str | None, Option(help="point or comma, for numbers such as 1,234.")]
Encoding = Annotated[str | None, Option(help="The files' code page, as gbk or cp1251.")]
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
