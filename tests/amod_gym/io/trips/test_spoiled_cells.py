"""Whatever is in a cell, a file gives a scenario that counts every row, or an InputError."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from amod_gym import InputError, Scenario

pytestmark = pytest.mark.filterwarnings("ignore::amod_gym.DataWarning", "error::RuntimeWarning")
N = 40
RNG = np.random.default_rng(0)
SINCE_S, RIDE_S = np.sort(RNG.integers(36_000, 43_200, N)), RNG.integers(300, 900, N)
START, END = (
    [datetime(2024, 5, 14) + timedelta(seconds=int(second)) for second in seconds]
    for seconds in (SINCE_S, SINCE_S + RIDE_S)
)
FROM, TO = RNG.integers(1, 5, (2, N))
DEGREES = (40.7 + FROM / 100, -74 + FROM / 100, 40.7 + TO / 100, -74 + TO / 100)
METRES = (5.8e6 + FROM * 900, 4.5e6 + FROM * 900, 5.8e6 + TO * 900, 4.5e6 + TO * 900)
LINES = [str([[b, a]] * 30 + [[d, c]]) for a, b, c, d in np.transpose(DEGREES).tolist()]
EPOCH_S = 1_715_644_800 + SINCE_S
LAYOUTS = {
    "request_time origin destination duration_s status": (START, FROM, TO, RIDE_S, ["done"] * N),
    "tpep_pickup_datetime tpep_dropoff_datetime PULocationID DOLocationID": (START, END, FROM, TO),
    "request_datetime pickup_datetime dropoff_datetime PULocationID DOLocationID trip_time": (
        (START, START, END, FROM, TO, RIDE_S)
    ),
    "Trip_Pickup_DateTime Trip_Dropoff_DateTime Start_Lat Start_Lon End_Lat End_Lon": (
        (START, END, *DEGREES)
    ),
    "rideable_type started_at ended_at start_station_id end_station_id start_lat start_lng "
    "end_lat end_lng": (["bike"] * N, START, END, FROM, TO, *DEGREES),
    "trip_start_timestamp trip_seconds pickup_community_area dropoff_community_area": (
        (START, RIDE_S, FROM, TO)
    ),
    "driver_id start_district_hash dest_district_hash price time": (
        (TO, [f"a{k}" for k in FROM], [f"a{k}" for k in TO], RIDE_S / 30, START)
    ),
    "TIMESTAMP MISSING_DATA POLYLINE": (EPOCH_S, [False] * N, LINES),
    "departureTime arrivalTime fromY fromX toY toX": (SINCE_S + 0.5, SINCE_S + RIDE_S, *METRES),
    "date start end from to": (
        ([t.date() for t in START], [t.time() for t in START], [t.time() for t in END], FROM, TO)
    ),
    "stime slat slng elat elng": (EPOCH_S, *DEGREES),
}
TEXTS = ("", " ", "NULL", "#REF!", "?", "inf", "-1", "0", "1e300", "99:99", "9999-12-31 00:00:00")
NUMBERS = (float("nan"), float("inf"), -1.0, 0.0, 1e18, 1e300)


def spoiled(column, rng, as_text):
    """A typed column keeps a type of its kind; half of the time cells are only blanked."""
    if rng.random() < 0.6:
        return column
    rows = rng.permutation(N)[: rng.choice([1, 1, 1, 1, 1, 1, 3, N])]
    if rng.random() < 0.5 or not (
        as_text or column.dtype.is_numeric() or column.dtype == pl.String
    ):
        return column.clone().scatter(np.sort(rows), None)
    kind, values = (
        (pl.String, TEXTS) if as_text or column.dtype == pl.String else (pl.Float64, NUMBERS)
    )
    cells = column.cast(kind).to_list()
    for row in rows:
        cells[row] = values[rng.integers(len(values))]
    return pl.Series(column.name, cells, kind)


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize("header", LAYOUTS, ids=lambda header: header[:30])
def test_every_row_is_a_trip_or_is_counted(header, form, tmp_path):
    """The clean file loses no row, and some of the spoiled ones are read."""
    (tmp_path / "cluster_map").write_text("".join(f"a{k}\t{k}\n" for k in range(1, 5)))
    clean = pl.DataFrame(dict(zip(header.split(), LAYOUTS[header], strict=True)))

    def read(frame):
        numbered = frame.with_row_index("row")  # No row is then wholly blank.
        getattr(numbered, f"write_{form}")(path := tmp_path / f"trips.{form}")
        return Scenario.from_trips(path)

    assert len(read(clean).recorded.trips) == N
    scenarios = 0
    for seed in range(6):
        rng = np.random.default_rng([seed, len(header)])
        try:
            city = read(pl.DataFrame([spoiled(column, rng, form == "csv") for column in clean]))
        except InputError:
            continue
        scenarios += 1
        trips = city.recorded.trips
        assert len(trips) + sum(city.skipped_rows.values()) == N, seed
        assert np.isfinite([*trips.time_s, *trips.duration_s, *city.travel_time_s.flat]).all(), seed
    assert scenarios
