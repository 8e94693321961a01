"""Small files in the forms that people's own come in, against their known answers."""

import json

import numpy as np
import pytest

from amod_gym import InputError, Scenario

pytestmark = pytest.mark.filterwarnings("ignore::amod_gym.DataWarning")


def test_each_gives_its_trips_and_their_median_duration(shared_data):
    """Bad travel times may be refused, and stray dates may be left out."""
    folder = shared_data / "awkward"
    found, right = {}, {}
    for name, case in json.loads((folder / "expected.json").read_text()).items():
        options = {"columns": {}}
        for flag, value in zip(case["options"][::2], case["options"][1::2], strict=True):
            if flag == "--column":
                options["columns"].update([value.split("=")])
            else:
                options[flag[2:].replace("-", "_")] = folder / value if ".csv" in value else value
        try:
            city = Scenario.from_trips([folder / file for file in case["files"]], **options)
        except InputError:
            if case["right"].startswith("An error"):
                continue
            raise
        trips, median_s = city.recorded.trips, case["median_duration_s"]
        strays = sum(city.skipped_rows.values()) if name.startswith("stray_dates") else 0
        found[name] = len(trips) + strays, median_s and np.median(trips.duration_s)
        right[name] = case["trips"], median_s and pytest.approx(median_s, abs=10 if strays else 0.5)
    assert len(found) > 15
    assert found == right
