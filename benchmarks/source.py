"""What SCENARIO stands for on the command line."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amod_gym import InputError, Scenario
from amod_gym.scenario.scenario import BUILT_IN_CITIES
from amod_gym.scenario.storage import is_scenario_file


@dataclass(frozen=True)
class Source:
    """A built-in city, a saved scenario, or a trip file with the options that read it."""

    scenario: str
    travel_times: Path | None = None
    regions: int | None = None

    def open(self) -> Scenario:
        path = Path(self.scenario)
        if self.scenario in BUILT_IN_CITIES or not path.exists() or is_scenario_file(path):
            scenario = Scenario.load(self.scenario)
            if self.travel_times is not None or self.regions is not None:
                raise InputError(
                    f"{self.scenario} has its own regions and travel times. Leave out "
                    "--travel-times and --regions, or give a trip file."
                )
            return scenario
        return Scenario.from_trips(path, travel_times=self.travel_times, regions=self.regions)

    def settings(self) -> dict[str, Any]:
        times = None if self.travel_times is None else str(self.travel_times)
        return {"scenario": self.scenario, "travel_times": times, "regions": self.regions}
