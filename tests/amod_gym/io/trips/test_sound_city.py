"""Awkward rows make a sound city, and what was left out or modelled is said."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from amod_gym import DataWarning, InputError, Scenario
from amod_gym.io.tables import OVERFULL
from amod_gym.io.trips.cleaning.row_filter import RowFilter
from tests.cities import DAY_START_S

pytestmark = pytest.mark.filterwarnings("error::amod_gym.DataWarning")
COORDINATES = ("origin_lat", "origin_lon", "destination_lat", "destination_lon")
KM = 1 / 111.2


def rides(count=200, step_s=1, zones=6, seed=0, hours=6):
    rng = np.random.default_rng(seed)
    time_s = np.sort(rng.integers(hours * 3_600, size=count)) // step_s * step_s
    return pl.DataFrame(
        {
            "request_time": [datetime(2024, 3, 7) + timedelta(seconds=int(s)) for s in time_s],
            "origin": rng.integers(1, zones + 1, count),
            "destination": rng.integers(1, zones + 1, count),
            "duration_s": rng.integers(300, 1_500, count),
        }
    )


def with_coordinates(frame, *more):
    """Within 4 km of 40 N, 74 W. Each of ``more`` is a ride's km to the north and its seconds."""
    points = np.random.default_rng(1).random((len(frame), 4)) * 0.03 + (40, -74, 40, -74)
    duration_s = frame["duration_s"].to_numpy().copy()
    for row, (km, seconds) in enumerate(more):
        points[row, 2], duration_s[row] = 40 + km * KM, seconds
    return frame.with_columns(
        duration_s=duration_s, **dict(zip(COORDINATES, points.T, strict=True))
    )


def read(folder, *frames, suffix="csv", times=None, **options):
    paths = [folder / f"trips{k}.{suffix}" for k in range(len(frames))]
    for frame, path in zip(frames, paths, strict=True):
        getattr(frame, f"write_{suffix}")(path)
    if times is not None:
        options["travel_times"] = folder / "times.csv"
        options["travel_times"].write_text(times)
    return Scenario.from_trips(paths, **options)


def changed(frame, rows, **values):
    chosen = pl.int_range(pl.len()).is_in(list(rows))
    return frame.with_columns(
        pl.when(chosen).then(pl.lit(value)).otherwise(name).alias(name)
        for name, value in values.items()
    )


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_blank_and_unknown_zones_may_be_most_rows(suffix, tmp_path):
    """A TLC file keeps its trips between known zones, and counts the others."""
    frame = changed(changed(rides(), [0], origin=None), range(1, 160), destination=264)
    frame = frame.rename({"origin": "PULocationID", "destination": "DOLocationID"})
    with pytest.warns(DataWarning, match="160 of 200.*most of them"):
        city = read(tmp_path, frame, suffix=suffix)
    assert city.skipped_rows == {"no origin or destination": 1, "unknown zone": 159}
    assert len(city.recorded.trips) == 40


def test_cancelled_rows_may_be_most_rows(tmp_path):
    """They lack a duration or are marked, and a null marks nothing."""
    with pytest.warns(DataWarning, match="no duration: 150"):
        assert (
            len(read(tmp_path, changed(rides(), range(150), duration_s=None)).recorded.trips) == 50
        )
    cancelled = [True, True, True, None, False]
    row_filter = RowFilter(
        pl.DataFrame({OVERFULL: False, "time_s": 0.0, "cancelled": cancelled}), "trips"
    )
    row_filter.check()
    assert row_filter.skipped == {"cancelled": 3}


def test_coordinates_stand_in_for_stations_that_are_mostly_missing(tmp_path):
    """No dockless ride is lost."""
    with pytest.warns(DataWarning, match="coordinates were used"):
        city = read(tmp_path, changed(with_coordinates(rides()), range(150), origin=None))
    assert (len(city.recorded.trips), len(city.regions)) == (200, 50)


@pytest.mark.parametrize(
    ("more", "skipped"),
    [
        ([(360, 600)], {"faster than 150 km/h": 1}),
        ([(30, 120)], {"faster than 150 km/h": 1}),
        ([(90, 7_200)], {"coordinates far from the rest": 1}),
        ([(380, 18_000)] * 4, {"coordinates far from the rest": 4}),
    ],
)
def test_a_stray_coordinate_makes_no_region(more, skipped, tmp_path):
    """It is too fast to reach, or nearly alone and far away."""
    frame = with_coordinates(rides(600), *more).drop("origin", "destination")
    with pytest.warns(DataWarning, match="Left out"):
        city = read(tmp_path, frame, regions=8)
    assert city.skipped_rows == skipped
    assert np.abs(city.positions).max() < 4


@pytest.mark.parametrize("more", [[(25, 1_800)], [(70, 3_600)] * 3])
def test_an_airport_stays(more, tmp_path):
    """One ride to a near one is enough, and a few to a far one."""
    city = read(tmp_path, with_coordinates(rides(), *more).drop("origin", "destination"), regions=8)
    assert city.positions[:, 1].max() == pytest.approx(more[0][0] - 1.7, abs=0.5)


def test_a_stray_station_makes_no_region(tmp_path):
    """A test station in another city goes with its one ride."""
    with pytest.warns(DataWarning, match="far from the rest: 1"):
        city = read(tmp_path, changed(with_coordinates(rides(), (500, 600)), [0], destination=99))
    assert city.regions == [1, 2, 3, 4, 5, 6]
    assert city.positions_in_km


@pytest.mark.parametrize("coarse", [False, True])
def test_files_that_overlap_count_once(coarse, tmp_path):
    """Equal rows within a file all stay, in coarse data too."""
    frame = rides(600, 3_600, 2).with_columns(duration_s=600) if coarse else rides(600)
    with pytest.warns(DataWarning, match="Left out|rounded"):
        city = read(tmp_path, frame[:450], frame[150:].reverse(), frame[:0], frame[:450])
    assert city.skipped_rows == {"also in an earlier file": 750}
    assert len(city.recorded.trips) == 600


def test_rows_equal_by_chance_are_kept(tmp_path):
    """Two operators' coarse files share most of their rows, yet are distinct trips."""
    frames = (rides(600, 3_600, 2, seed).with_columns(duration_s=600) for seed in (1, 2))
    with pytest.warns(DataWarning, match="in two files.*kept|rounded") as said:
        assert len(read(tmp_path, *frames).recorded.trips) == 1_200
    assert len(said) == 2


@pytest.mark.parametrize("step_s", [60, 420, 900, 3_600, 10_800])
def test_rounded_times_are_drawn_within_their_step(step_s, tmp_path):
    """Each interval keeps its number of requests, and they no longer arrive at once."""
    frame = rides(400, step_s, hours=30)
    with pytest.warns(DataWarning, match=f"rounded to {step_s:,} s"):
        time_s = read(tmp_path, frame).recorded.trips.time_s - DAY_START_S
    given_s = frame["request_time"].dt.epoch("s") - DAY_START_S
    assert (time_s // step_s * step_s).tolist() == given_s.to_list()
    assert len(set(time_s)) > 390


def test_a_few_exact_times_do_not_hide_the_step(tmp_path):
    """Nearly all rows on the hour are enough."""
    with pytest.warns(DataWarning, match="rounded to 3,600 s"):
        read(tmp_path, pl.concat([rides(200, 3_600), rides(3), rides(2, 60), rides(2, 60)]))


@pytest.mark.parametrize(
    "frame", [rides(20, 3_600), rides(5_000, hours=1), rides(step_s=300).unique("request_time")]
)
def test_times_that_may_be_exact_stay(frame, tmp_path):
    """They are too few to tell, to the second, or a timetable."""
    given_s = frame["request_time"].dt.epoch("s").sort()
    assert read(tmp_path, frame).recorded.trips.time_s.tolist() == given_s.to_list()


SECONDS = [[0, 300, 500], [350, 0, 400], [550, 450, 0]]
PAIRS = [(i + 1, j + 1, SECONDS[i][j]) for i in range(3) for j in range(3)]
LONG = "origin,destination,seconds\n" + "".join(f"{i},{j},{s}\n" for i, j, s in PAIRS)


@pytest.mark.parametrize(
    "times",
    [
        ",1,2,3\n1,0,300,500\n2,350,0,400\n3,550,450,0\n",
        "origin;3;1;2\n1;500;;300\n2;400;350;\n3;;550;450\n",
        "0,1,2,3\n1,0,300,500\n2,350,0,400\n3,550,450,0\n",
        "1,2,3\n0,300,500\n350,0,400\n550,450,0\n",
        "1,0,300,500\n2,350,0,400\n3,550,450,0\n",
        "minutes,1,2,3\n"
        + "".join(f"{k},{a / 60},{b / 60},{c / 60}\n" for k, (a, b, c) in enumerate(SECONDS, 1)),
        "sourceid,dstid,hod,mean_travel_time\n"
        + "".join(f"{i},{j},{h},{s + h - 8}\n" for i, j, s in PAIRS if s for h in (7, 9)),
        "sourceid,dstid,dow,mean_travel_time\n"
        + "".join(f"{i},{j},{d},{s + d - 2}\n" for i, j, s in PAIRS if s for d in (1, 3)),
    ],
)
def test_forms_of_travel_times(times, tmp_path):
    """Matrices have origins down the side, and Uber Movement's periods are averaged."""
    assert np.allclose(read(tmp_path, rides(zones=3), times=times).travel_time_s, SECONDS)


def test_a_matrix_with_no_labels(tmp_path):
    """It follows the regions' order, and is refused where its rows cannot be told."""
    times = "0,300,500\n300,0,400\n500,400,0\n"
    frame = rides(zones=3).with_columns(pl.col("origin", "destination") * 5)
    with pytest.warns(DataWarning, match="no labels.*from 5 to 15"):
        assert read(tmp_path, frame, times=times).travel_time_s[1].tolist() == [300, 0, 400]
    with pytest.raises(InputError, match="3 rows with no labels"):
        read(tmp_path, rides(zones=2), times=times)
    with pytest.raises(InputError, match="seconds or minutes"):
        read(tmp_path, frame, times=times.replace("00", ""))


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ("zone,1,2\n1,0,300\n3,350,0\n", "different ids"),
        (",1,2\n,0,300\n,350,0\n", "no column origin"),
        (",1,2\n1,0,300\n2,-5,0\n", "data row 2"),
    ],
)
def test_a_bad_matrix_is_refused(times, cause, tmp_path):
    """Its labels are never read as times."""
    with pytest.raises(InputError, match=cause):
        read(tmp_path, rides(zones=2), times=times)


@pytest.mark.parametrize("cell", ["inf", "Infinity", "NaN", "", "#DIV/0!"])
def test_unknown_travel_times_are_filled_in_with_a_warning(cell, tmp_path):
    """The drive from 1 to 3 goes by way of 2."""
    with pytest.warns(DataWarning, match="1 of 9 travel times, first from 1 to 3"):
        city = read(tmp_path, rides(zones=3), times=LONG.replace("500", cell))
    assert city.travel_time_s[0, 2] == 700


def test_durations_from_travel_times(tmp_path):
    """A ride within a region takes half the drive to the nearest other."""
    frame = rides(zones=3).with_columns(duration_s=None)
    with pytest.warns(DataWarning, match="taken from the travel times"):
        trips = read(tmp_path, frame, times=LONG).recorded.trips
    expected_s = np.array(SECONDS) + np.diag([150, 175, 225])
    assert np.array_equal(trips.duration_s, expected_s[trips.origin, trips.destination])


@pytest.mark.parametrize(("speed_kmh", "seconds"), [(None, 1_800), (40, 900)])
def test_durations_from_distance(speed_kmh, seconds, tmp_path):
    """Each ride is 10 km, whether by its own coordinates or by its regions'."""
    frame = rides(9).with_columns(duration_s=None, origin=1, destination=2)
    (tmp_path / "regions.csv").write_text(f"region,lat,lon\n1,40,-74\n2,{40 + 10 * KM},-74\n")
    points = dict(zip(COORDINATES, (40.0, -74.0, 40 + 10 * KM, -74.0), strict=True))
    own = frame.drop("origin", "destination").with_columns(**points)
    for table, regions in ((frame, tmp_path / "regions.csv"), (own, 2)):
        with pytest.warns(DataWarning, match=f"at {speed_kmh or 20} km/h"):
            city = read(tmp_path, table, regions=regions, speed_kmh=speed_kmh)
        assert np.allclose(city.recorded.trips.duration_s, seconds)
        city.save(tmp_path / "city.amod")
        assert Scenario.load(tmp_path / "city.amod").positions_in_km


def test_coordinates_in_metres(tmp_path):
    """Two places 3 km east and 4 km north of each other, clustered or from a regions file."""
    west, south = 4_590_000, 5_820_000
    frame = rides(9).select(
        "request_time", from_x=west, from_y=south, to_x=west + 3_000, to_y=south + 4_000
    )
    regions = tmp_path / "regions.csv"
    regions.write_text(f"region,x,y\n1,{west},{south}\n2,{west + 3_000},{south + 4_000}\n")
    for wanted in (2, regions):
        with pytest.warns(DataWarning, match="20 km/h"):
            city = read(tmp_path, frame, regions=wanted)
        assert city.positions_in_km
        assert np.allclose(city.positions[1] - city.positions[0], [3, 4])
        assert city.recorded.trips.destination.tolist() == [1] * 9
        assert np.allclose(city.recorded.trips.duration_s, 900)
