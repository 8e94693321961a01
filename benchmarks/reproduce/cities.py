"""The built-in cities, and the trip tables that they are made from."""

from dataclasses import dataclass, replace
from pathlib import Path

from amod_gym import Scenario


@dataclass(frozen=True)
class City:
    """``trips``, ``travel_times`` and ``streets`` are relative to the data folder."""

    name: str
    credit: str
    trips: str
    travel_times: str | None
    reporting_day: str
    fleet_size: int
    fit_version: int
    start: str = "00:00"
    hours: float | None = None
    streets: str | None = None

    def read(self, data: Path) -> Scenario:
        times = None if self.travel_times is None else data / self.travel_times
        streets = None if self.streets is None else data / self.streets
        read = Scenario.from_trips(data / self.trips, travel_times=times, streets=streets)
        read = replace(read, name=self.name, read_as=self.credit, fit_version=self.fit_version)
        return replace(read, fleet_size=self.fleet_size, start=self.start, hours=self.hours)


HANGZHOU = City(
    "hangzhou",
    "built in; fitted to trips rebuilt from DiDi Chuxing's Di-Tech 2016 data",
    "hangzhou/trips.parquet",
    "hangzhou/travel_times.csv",
    "2016-01-21",
    fleet_size=5000,
    fit_version=1,
)
MANHATTAN = City(
    "nyc-v1",
    "built in; fitted to trips rebuilt from the NYC Taxi and Limousine Commission's data",
    "manhattan-2016/trips.parquet",
    None,
    "2016-04-11",
    fleet_size=6000,
    fit_version=2,
    start="18:00",
    hours=2,
)
MANHATTAN_STREETS = replace(
    MANHATTAN,
    name="manhattan",
    credit=f"{MANHATTAN.credit}\nNetwork: through wallarelvo/nyc-taxi-analysis; the streets look "
    "like those of OpenStreetMap's contributors (ODbL)",
    streets="manhattan-streets",
)
# The studies of regions run on these.
CITIES = (HANGZHOU, MANHATTAN)
