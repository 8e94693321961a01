"""Publishers' layouts, and the files that go with trips."""

import json
from datetime import datetime

import numpy as np
import pytest

from amod_gym import DataWarning, InputError, Scenario
from tests.amod_gym.io.trips.test_forms import read, trips_of

pytestmark = pytest.mark.filterwarnings("ignore::amod_gym.DataWarning")
TRIPS = "time,from,to,seconds\n2024-03-07 08:00,1,2,100\n2024-03-07 09:00,2,1,100\n"
COUNTS = (
    'bin_start,origin,destination,count\n2024-03-07 08:00,1,2,"1,500"\n2024-03-07 08:30,2,2,3\n'
)


def write(path, text):
    path.write_text(text)
    return path


def test_for_hire_trips_start_at_the_request_and_last_from_the_pickup(tmp_path):
    """A row with no request time uses its pickup, and zone 265 is no place."""
    text = "request_datetime,pickup_datetime,dropoff_datetime,PULocationID,DOLocationID\n"
    ride = "2024-03-07 08:05:00,2024-03-07 08:15:00"
    city = read(tmp_path, text + f"2024-03-07 08:00:00,{ride},4,9\n,{ride},9,4\n,{ride},9,265\n")
    at = datetime(2024, 3, 7, 8)
    assert trips_of(city) == [(at, 4, 9, 600), (at.replace(minute=5), 9, 4, 600)]
    assert city.skipped_rows == {"unknown zone": 1}


def test_didi_orders(tmp_path):
    """Answered orders within cluster_map are kept, and a bad first row is counted too."""
    a, b, c = ("a1" * 16, "b2" * 16, "c3" * 16)
    rows = [("d", a, b, "?"), ("d", a, b, 21.4326), ("NULL", a, b, 9), ("d", a, c, 9)]
    text = "".join(
        f"o\t{d}\tp\t{o}\t{e}\t{price}\t2016-01-21 08:00:00\n" for d, o, e, price in rows
    )
    text = text.replace("?", "")
    with pytest.raises(InputError, match="cluster_map"):
        read(tmp_path, text)
    districts = write(tmp_path / "districts", f"{a}\t2\t\n{b}\t1\t\nTotal\t3\t\n")
    given = read(tmp_path, text, regions=districts)
    districts.rename(tmp_path / "cluster_map")
    for city in (given, read(tmp_path, text)):
        assert city.regions == [1, 2]
        assert trips_of(city) == [(datetime(2016, 1, 21, 8), 2, 1, pytest.approx(600))]
        reasons = ("no driver answered", "no duration", "outside the regions")
        assert city.skipped_rows == dict.fromkeys(reasons, 1)


def test_a_regions_file_names_places_and_limits_the_city(tmp_path):
    """Trips outside may be the majority; a region with no trip is timed by its distance."""
    regions = write(tmp_path / "r.csv", "ID;Name;X;Y\n3;Far;5,0;0\n1;Port;0;0\n2.0;Mill;1;0\n")
    text = TRIPS.replace(",2,1,", ",mill,1,") + "2024-03-07 08:00,1,8,100\n" * 3
    read(tmp_path, text, regions=regions).save(tmp_path / "city.amod")
    city = Scenario.load(tmp_path / "city.amod")
    assert (city.regions, city.region_names) == ([1, 2, 3], ["Port", "Mill", "Far"])
    assert city.skipped_rows == {"outside the regions": 3}
    assert city.travel_time_s.tolist() == [[0, 100, 500], [100, 0, 400], [500, 400, 0]]
    assert city.before("2024-03-08").travel_time_s.tolist() == city.travel_time_s.tolist()


def test_coordinates_go_to_the_nearest_listed_region(tmp_path):
    """One that is far from every centre is outside the city."""
    regions = write(tmp_path / "r.csv", "region,lat,lon\nn,40.80,-74\ns,40.70,-74\n")
    text = "time,start_lat,start_lng,end_lat,end_lng,seconds\n"
    text += "".join(f"2024-03-07 08:00,{lat},-74,40.79,-74,60\n" for lat in (40.72, 40.76, 41.5))
    city = read(tmp_path, text, regions=regions)
    assert [trip[1:3] for trip in trips_of(city)] == [("s", "n"), ("n", "n")]
    assert city.skipped_rows == {"outside the regions": 1}


def test_too_many_stations_are_clustered(tmp_path):
    """A bike system with more stations than the limit still loads with no option."""
    text = "time,from,to,start_lat,start_lng,end_lat,end_lng,seconds\n"
    text += "".join(f"2024-03-07 08:00,{k},0,{40 + k / 1e4},-74,40,-74,60\n" for k in range(1001))
    with pytest.warns(DataWarning, match="1,001 places"):
        assert len(read(tmp_path, text).regions) == 50


def test_travel_times_by_hour(tmp_path):
    """The all-day time is the mean of the listed hours, and stands in for the others."""
    times = write(tmp_path / "t.csv", "From;To;Hour;Minutes\n1;2;8;1,5\n1;2;17:00;2,5\n2;1;8;1\n")
    city = read(tmp_path, TRIPS, travel_times=times)
    assert city.travel_time_s.tolist() == [[0, 120], [60, 0]]
    assert city.hourly_travel_time_s[[8, 17, 3], 0, 1].tolist() == [90, 150, 120]


def test_counts_become_that_many_trips_within_their_intervals(tmp_path):
    """Durations come from travel times or a sample, and the order of the rows does not matter."""
    with pytest.raises(InputError, match="--durations"):
        read(tmp_path, COUNTS)
    times = write(tmp_path / "t.csv", "origin,destination,seconds\n1,2,300\n2,1,400\n")
    trips = trips_of(read(tmp_path, COUNTS, travel_times=times))
    found = [(t.hour, t.minute // 30, *rest) for t, *rest in trips]
    assert found == [(8, 0, 1, 2, 300)] * 1500 + [(8, 1, 2, 2, 200)] * 3
    assert len({t.minute for t, *_ in trips[:1500]}) == 30
    head, *rows = COUNTS.splitlines(keepends=True)
    assert trips_of(read(tmp_path, head + "".join(rows[::-1]), travel_times=times)) == trips

    sample = write(tmp_path / "s.csv", "origin,destination,seconds\n" + "1,2,100\n1,2,300\n" * 3)
    city = read(tmp_path, COUNTS, durations=sample)
    assert set(city.recorded.trips.duration_s[:1500]) == {100, 300}
    assert city.travel_time_s[0, 1] == 200
    with pytest.raises(InputError, match="sum of the counts"):
        read(tmp_path, COUNTS.replace("1,500", "1e12"), durations=sample)


def test_rl4amod(tmp_path):
    """Rates a minute are scaled by the city's demand_ratio, and minutes become seconds."""
    pair = {"origin": 0, "destination": 1}
    content = {
        "nlat": 2,
        "nlon": 1,
        "demand": [pair | {"time_stamp": t, "demand": 0.5, "travel_time": 7} for t in (480, 599)],
        "rebTime": [pair | {"time_stamp": hour, "reb_time": hour - 5} for hour in (8, 9)],
        "totalAcc": [{"hour": 8, "acc": 11}, {"hour": 9, "acc": 12}],
    }
    write(tmp_path / "calibrated_parameters.json", '{"x": {"demand_ratio": 3, "json_hr": 9}}')
    city = read(tmp_path, json.dumps(content), "scenario_x.json")
    assert (city.fleet_size, city.start, city.hours) == (12, "09:00:00", 1)
    assert city.model.profile.departures[0].sum(axis=0).tolist() == [3, 0]
    assert city.model.profile.duration_s[0, 1] == 420
    assert city.hourly_travel_time_s[[8, 9, 0], 0, 1].tolist() == [180, 240, 210]
    with pytest.warns(DataWarning, match="not scaled"):
        assert read(tmp_path, json.dumps(content), "y.json", fleet_size=5).fleet_size == 5
    for text, cause in ((json.dumps(content)[:-9], "cut short"), ('{"nlat": 1}', "no 'nlon'")):
        with pytest.raises(InputError, match=cause):
            read(tmp_path, text, "y.json")


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("chicago/taxi_resaved_by_spreadsheet.csv", 2000),
        ("citibike/JC-202001-citibike-tripdata.csv", 2000),
        ("citibike/JC-202102-citibike-tripdata.csv", 2000),
        ("tlc/fhv_tripdata_2018-05.csv", 12),
        ("tlc/fhvhv_tripdata_2019-06.csv", 14),
        ("tlc/green_tripdata_2014-08.csv", 97),
        ("tlc/green_tripdata_2023-01.parquet", 68_211),
        ("tlc/yellow_tripdata_2009-05.csv", 98),
        ("tlc/yellow_tripdata_2014-09.csv", 98),
        ("tlc/yellow_tripdata_2016-08.csv", 99),
    ],
)
def test_real_samples_account_for_every_row(name, rows, shared_data):
    """Each row is a trip or is counted, and the usual ride takes 5 to 20 minutes."""
    city = Scenario.from_trips(shared_data / "formats" / name)
    assert len(city.recorded.trips) + sum(city.skipped_rows.values()) == rows
    assert 300 < np.median(city.recorded.trips.duration_s) < 1200
