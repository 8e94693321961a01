"""The two trip tables behind the built-in cities and the published results."""

from dataclasses import dataclass, replace
from pathlib import Path

from amod_gym import Scenario


@dataclass(frozen=True)
class City:
    """``trips`` and ``travel_times`` are relative to the data folder."""

    name: str
    trips: str
    travel_times: str | None
    reporting_day: str
    start: str = "00:00"
    hours: float | None = None

    def read(self, data: Path) -> Scenario:
        times = None if self.travel_times is None else data / self.travel_times
        scenario = Scenario.from_trips(data / self.trips, travel_times=times, fleet_size=5000)
        return replace(scenario, start=self.start, hours=self.hours)


HANGZHOU = City("hangzhou", "hangzhou/trips.parquet", "hangzhou/travel_times.csv", "2016-01-21")
MANHATTAN = City("nyc", "manhattan-2016/trips.parquet", None, "2016-04-11", "18:00", 2)
CITIES = (HANGZHOU, MANHATTAN)
