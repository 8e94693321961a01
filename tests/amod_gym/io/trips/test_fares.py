import warnings
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from amod_gym import AMoDEnv, DataWarning, InputError, Scenario
from amod_gym.scenario.reporting import ReportingDay
from benchmarks.tools.inspection.contents import contents
from tests.amod_gym.io.trips.test_street_city import Town

HEADER = "request_time,origin,destination,duration_s"


def read(folder, fares, column="fare", tail="", **options):
    """Rides of 600 s from 1 to 2, with these cells as their fares."""
    lines = [f'2024-01-01 08:{k:02}:{k + 7:02},1,2,600,"{fare}"' for k, fare in enumerate(fares)]
    text = "\n".join([f"{HEADER},{column}", *lines, tail])
    (folder / "trips.csv").write_text(text, encoding="utf-8")
    return Scenario.from_trips(folder / "trips.csv", **options)


def metered(days=3, step_s=1):
    """Rides that pay 3 and a cent a second, and 20 more from 0 to 1. None goes from 2 to 0."""
    rng, count = np.random.default_rng(0), 500 * days
    since_s = np.sort(rng.integers(days * 86_400, size=count)) // step_s * step_s
    origin, duration_s = rng.integers(3, size=count), rng.integers(100, 1500, count)
    destination = np.maximum(rng.integers(3, size=count), origin == 2)
    times = [datetime(2024, 1, 1) + timedelta(seconds=int(s)) for s in since_s]
    columns = {"origin": origin, "destination": destination, "duration_s": duration_s}
    return pl.DataFrame({"request_time": times, **columns, "fare": paid(**columns)})


def paid(origin, destination, duration_s):
    return 3 + duration_s / 100 + 20 * ((origin == 0) & (destination == 1))


def city_of(folder, frame, name="trips.parquet", **options):
    frame.write_parquet(folder / name)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return Scenario.from_trips(folder / name, **options)


@pytest.mark.parametrize(
    ("cells", "amounts"),
    [
        (["$120.50", "USD 300", "400 usd", "US$1,200.00", "$ 900"], [120.5, 300, 400, 1200, 900]),
        (["12,50 €", "EUR 1.200,00", "1 100,5€", "900,-"], [12.5, 1200, 1100.5, 900]),
        (["¥1,200", "\uffe5980", "2,500円", "JPY 700"], [1200, 980, 2500, 700]),
        (["CHF 1'200.50", "Fr. 800.-", "750"], [1200.5, 800, 750]),
        (["12.50", "8.25", "9,75", "1e1"], [12.5, 8.25, 9.75, 10]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_amounts_are_read_as_people_write_them(tmp_path, cells, amounts):
    """Signs, codes, grouping and decimal commas, with no warning."""
    city = read(tmp_path, cells)
    assert city.recorded.trips.fare.tolist() == amounts
    assert city.unusable_fares == {}


def test_unusable_fares_are_counted_and_filled(tmp_path):
    """Their trips stay, at the fare of like rides, and the counts are saved and shown."""
    bad = ["", "n/a", "-10", "($10.00)", "$-3", "10-", "0", "9999", "free", "12 min", "1e999"]
    read(tmp_path, ["10"] * 12 + bad).save(tmp_path / "city.amod")
    city = Scenario.load(tmp_path / "city.amod")
    assert city.recorded.trips.fare.tolist() == [10] * 23
    counts = {"blank": 2, "refund": 4, "zero": 1, "absurdly high": 1, "not an amount": 3}
    assert city.unusable_fares == counts
    assert "11 trips (blank: 2; not an amount: 3; refund: 4" in contents(city)["Fares"]


@pytest.mark.filterwarnings("ignore::amod_gym.DataWarning")
@pytest.mark.parametrize("tail", ["", "Total,,,,40", "see notes,,,,x", f"{HEADER},Fare"])
@pytest.mark.parametrize("cells", [["low", "high", "Total"], ["1,234"] * 3, ["5", "", "Sum"]])
def test_fares_change_no_trip(tmp_path, cells, tail):
    """The same rows are kept and left out as under a name that means nothing."""
    city, plain = (read(tmp_path, cells, name, tail) for name in ("fare", "remark"))
    assert np.array_equal(city.recorded.trips.time_s, plain.recorded.trips.time_s)
    assert sum(city.skipped_rows.values()) <= sum(plain.skipped_rows.values())
    assert (city.recorded.trips.fare is None) == (cells[0] == "low")


@pytest.mark.parametrize("value", [[1, 2], b"\xff", True, date(2024, 1, 1), None])
def test_a_column_of_another_type_gives_no_fares(tmp_path, value):
    """Parquet can hold anything under the name."""
    city = city_of(tmp_path, metered(1).with_columns(fare=pl.Series([value] * 500)))
    assert city.recorded.trips.fare is None
    assert contents(city)["Fares"].startswith("none")


def test_which_column_holds_the_fares(tmp_path):
    """Never a tip or a total unasked, and neither of two that fit equally."""
    for name in ("Fare_Amt", "base_passenger_fare", "Price (EUR)", "trip cost"):
        assert read(tmp_path, [7, 8], name).recorded.trips.fare.tolist() == [7, 8]
    for name in ("tip_amount", "total_amount", "fare_type"):
        assert read(tmp_path, [7, 8], name).recorded.trips.fare is None
    assert read(tmp_path, [7, 8], "Preis", columns={"fare": "preis"}).recorded.trips.fare[1] == 8
    with pytest.raises(InputError, match="no column Preis"):
        read(tmp_path, [7, 8], columns={"fare": "Preis"})
    with pytest.warns(DataWarning, match="fare or Fare"):
        assert read(tmp_path, [7, 8], "fare,Fare").recorded.trips.fare is None


def test_mixed_currencies_are_warned_of(tmp_path):
    """In the cells, or in a column of their own."""
    with pytest.warns(DataWarning, match=r"several currencies \(\$, €\)"):
        read(tmp_path, ["$5", "6 €"])
    with pytest.warns(DataWarning, match=r"several currencies \(EUR, GBP\)"):
        read(tmp_path, ['5","EUR', '6","gbp'], "fare,currency")


@pytest.mark.parametrize("step_s", [1, 900])
def test_each_trip_keeps_its_own_fare(tmp_path, step_s):
    """Through sorting, the spreading of rounded times, saving, ``before`` and a reporting day."""
    frame = metered(step_s=step_s).sample(fraction=1, shuffle=True, seed=0)
    city_of(tmp_path, frame).save(tmp_path / "city.amod")
    city, day = Scenario.load(tmp_path / "city.amod"), date(2024, 1, 3)
    reporting = ReportingDay.of(city.recorded, day, 3)
    for trips in (city.recorded.trips, city.before(day).recorded.trips, reporting.trips):
        assert np.allclose(trips.fare, paid(trips.origin, trips.destination, trips.duration_s))
    plain = city_of(tmp_path, frame.drop("fare")).recorded.trips
    for name, column in plain.columns().items():
        assert np.array_equal(column, getattr(city.recorded.trips, name))


def test_generated_days_pay_the_pairs_means(tmp_path):
    """A pair with no ride gets a fare within the others' range."""
    frame = metered()
    city_of(tmp_path, frame).without_trips().save(tmp_path / "small.amod")
    env = AMoDEnv(tmp_path / "small.amod", fleet_size=9, objective="profit")
    env.reset(seed=0)
    drawn, means = (
        env.future_requests(),
        frame.group_by("origin", "destination").agg(pl.mean("fare")),
    )
    for origin, destination, mean in means.rows():
        fares = drawn.fare[(drawn.origin == origin) & (drawn.destination == destination)]
        assert fares.mean() == pytest.approx(mean, rel=0.02)
    assert means["fare"].min() < env.demand.profile.fare[0, 2, 0] < means["fare"].max()


def test_training_days_know_no_later_fares(tmp_path):
    """Neither filled fares nor the fit change with the last day's."""
    frame = metered().with_columns(pl.when(pl.int_range(pl.len()) % 5 > 0).then("fare"))
    late = pl.col("request_time") >= datetime(2024, 1, 3)
    dearer = frame.with_columns(pl.col("fare") * (1 + late))
    one, other = (city_of(tmp_path, f).before("2024-01-03") for f in (frame, dearer))
    trips = one.recorded.trips
    assert np.array_equal(trips.fare, other.recorded.trips.fare)
    assert np.array_equal(one.demand.profile.fare, other.demand.profile.fare)
    true = paid(trips.origin, trips.destination, trips.duration_s)
    assert np.median(np.abs(trips.fare / true - 1)[::5]) < 0.15


def test_counts_take_only_a_mean_fare(tmp_path):
    """A plain fare could be the sum. Unusable ones are counted by trip."""
    frame = metered(1, 3600).head(3).with_columns(count=pl.Series([2, 5, 0]))
    frame = frame.with_columns(fare=pl.Series([None, 8.0, None]))
    assert city_of(tmp_path, frame).recorded.trips.fare is None
    city = city_of(tmp_path, frame.rename({"fare": "avg_fare"}))
    assert city.recorded.trips.fare.tolist() == [8] * 7
    assert city.unusable_fares == {"blank": 2}


def test_fares_on_streets(tmp_path):
    """Each stays with its trip, and a blank one is filled."""
    town = Town(tmp_path)
    fare = 5.0 + town.trips(days=1)["origin"].to_numpy() % 7
    frame = town.trips(days=1).with_columns(fare=pl.Series([None, *fare[1:]], dtype=pl.Float64))
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        city = town.read(frame, regions=4)
    assert np.array_equal(city.recorded.trips.fare[1:], fare[1:])
    assert 5 < city.recorded.trips.fare[0] < 11
    assert city.unusable_fares == {"blank": 1}


def test_didi_prices_are_fares_too(tmp_path):
    """The one column gives both the duration and the fare."""
    (tmp_path / "cluster_map").write_text("aa\t1\nbb\t2\n")
    rows = (f"o{k}\td\tp\taa\tbb\t{9 + k}\t2016-01-01 08:0{k}:1{k}\n" for k in range(3))
    (tmp_path / "orders").write_text("".join(rows))
    trips = Scenario.from_trips(tmp_path / "orders").recorded.trips
    assert trips.fare.tolist() == [9, 10, 11]
    assert np.allclose(trips.duration_s, trips.fare * 60 / 2.14326)
