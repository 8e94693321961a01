"""One table, saved in many ways, is one scenario."""

import gzip
import re
import zipfile
from datetime import UTC, datetime, timedelta, timezone

import polars as pl
import pytest

from amod_gym import DataWarning, InputError, Scenario, clock
from amod_gym.io.tables import delimited

pytestmark = pytest.mark.filterwarnings("error::amod_gym.DataWarning")
HEADER = ("request_time", "origin", "destination", "duration_s")
ROWS = [
    (datetime(2024, 3, 7, 0, 0), 7, 1200, 1234.5),
    (datetime(2024, 3, 7, 12, 30), 1200, 7, 420.0),
    (datetime(2024, 3, 14, 0, 5), 7, 7, 60.25),
    (datetime(2024, 3, 14, 18, 45), 30, 1200, 2000.0),
]


def table(when=str, where=str, long=str, separator=",", rows=ROWS, header=HEADER):
    lines = [header, *((when(t), where(o), where(d), long(s)) for t, o, d, s in rows)]
    return "".join(separator.join(cells) + "\n" for cells in lines)


def read(folder, content, name="trips.csv", **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Scenario.from_trips(folder / name, **options)


def trips_of(city):
    trips = city.recorded.trips
    return [
        (clock.EPOCH + timedelta(seconds=t), city.regions[o], city.regions[d], s)
        for t, o, d, s in zip(
            trips.time_s, trips.origin, trips.destination, trips.duration_s, strict=True
        )
    ]


def european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


CLEAN = table()
FORMS = {
    **{
        form: table(when=lambda t, form=form: t.strftime(form))
        for form in (
            "%m/%d/%Y %I:%M:%S %p",
            "%d.%m.%y %H:%M",
            "%d-%b-%Y %I:%M%p",
            "%a %B %d %Y %H:%M",
            "%Y/%m/%dT%H:%M:%S.%f",
            "%Y%m%d%H%M%S",
            "%Y-%m-%dT%H:%M:%S+08:00",
        )
    },
    "midnight as a date": CLEAN.replace(" 00:00:00", ""),
    "serial days": table(when=lambda t: str((t - datetime(1899, 12, 30)) / timedelta(1))),
    **{form: table(where=form.format) for form in ("{:.1f}", "{:.3f}", "{:05}", "{:.3E}", " {} ")},
    "full-width digits": CLEAN.replace("420", "\uff14\uff12\uff10").replace(",30,", ",\uff130,"),
    "decimal commas": table(where=european, long=european, separator=";"),
    "thousands": table(long='"{:,}"'.format),
    "thin spaces": table(long=lambda s: f"{s:,}".replace(",", "\u202f")),
    "units": table(long="{} s".format),
    "stopwatch": table(long=lambda s: str(timedelta(seconds=s))),
    "other names": table(header=("Pick-up Time", "FROM", "To Zone", '"Duration\n(s)"')),
    "titles and blanks": 'Trips\nExported by,"me\n\n'.replace('"', "") + CLEAN + ",,,\n \n",
    "line ends": CLEAN.replace("\n", "\r", 2).replace("\n", "\r\n", 1).rstrip(),
    "quoted and spaced": table('"{}"'.format, '"{}"'.format, separator=", "),
    "stray quote": CLEAN.replace("_s\n", "_s,note\n").replace("420.0", '420.0,5" of snow'),
    "joined files": table(rows=ROWS[:2]) + table(rows=ROWS[2:]),
    "padding": CLEAN.replace(",7,", ",7\0,", 1) + "\x1a",
    "gzip": gzip.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-be", "utf-32", "utf-8-sig")},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_same_trips(form, tmp_path):
    """With no option, no warning and no row left out."""
    assert trips_of(read(tmp_path, FORMS[form])) == ROWS


def test_containers(tmp_path):
    """A workbook, an archive, a glob, a folder and a list hold the same trips, each file once."""
    pl.read_csv(CLEAN.encode(), try_parse_dates=True).write_excel(tmp_path / "book.xlsx")
    (parts := tmp_path / "parts").mkdir()
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("__MACOSX/._a.csv", b"\0\5")
        archive.writestr("README.txt", "Hello")
        for name, rows in (("a.csv", ROWS[:1]), ("b.csv", ROWS[1:])):
            (parts / name).write_text(table(rows=rows))
            archive.write(parts / name, name)
    books = (tmp_path / "book.xlsx", tmp_path / "all.zip")
    for files in (*books, parts / "*.csv", parts, [parts / "b.csv", parts / "*"]):
        assert trips_of(Scenario.from_trips(files)) == ROWS


def test_date_and_time_in_two_columns(tmp_path):
    """A ride that ends after midnight ends on the next day."""
    city = read(tmp_path, "date,start time,end time,from,to\n2024-03-07,23:55,00:05,1,2\n")
    assert trips_of(city) == [(datetime(2024, 3, 7, 23, 55), 1, 2, 600)]


def test_columns_can_be_named(tmp_path):
    """A named column wins over a recognised one."""
    text = "when,origin,A,B,length\n2024-03-07 08:00,9,1,2,2.5\n"
    names = {"request_time": "WHEN", "origin": "a", "destination": "b", "duration_min": "length"}
    assert trips_of(read(tmp_path, text, columns=names)) == [(datetime(2024, 3, 7, 8), 1, 2, 150)]


def test_ambiguous_dates_need_the_option(tmp_path):
    """07/03 is refused alone, and read either way on request."""
    text = table(when=lambda t: t.strftime("%d/%m/%Y %H:%M"), rows=ROWS[:2])
    with pytest.raises(InputError, match=r"row 1.*07/03/2024.*--date-order"):
        read(tmp_path, text)
    assert trips_of(read(tmp_path, text, date_order="dmy")) == ROWS[:2]
    assert read(tmp_path, text, date_order="mdy").days[0].month == 7


def test_a_later_block_settles_the_order_of_dates(tmp_path, monkeypatch):
    """Only the end of this long file has a day above 12."""
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 500)
    rows = [ROWS[1]] * 600 + [ROWS[2]]
    text = table(when=lambda t: t.strftime("%d/%m/%Y %H:%M"), rows=rows)
    assert trips_of(read(tmp_path, text)) == rows


def test_ambiguous_numbers_need_the_option(tmp_path):
    """2.000 beside 420 is not silently two seconds."""
    text = table(long=lambda s: european(int(s)), separator=";", rows=ROWS[1::2])
    with pytest.raises(InputError, match=r"2\.000.*--decimal"):
        read(tmp_path, text)
    assert trips_of(read(tmp_path, text, decimal="comma")) == ROWS[1::2]


@pytest.mark.parametrize(
    "write",
    [
        lambda t: str(int(t.timestamp())),
        lambda t: str(int(t.timestamp()) * 1000),
        lambda t: t.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
    ],
)
def test_utc_is_converted_or_reported(write, tmp_path):
    """With the city's zone the local clock comes back; without it the user is told."""
    text = table(when=lambda t: write(t.replace(tzinfo=timezone(timedelta(hours=8)))))
    assert trips_of(read(tmp_path, text, time_zone="Asia/Shanghai")) == ROWS
    with pytest.warns(DataWarning, match="--time-zone"):
        assert trips_of(read(tmp_path, text))[0][0] == datetime(2024, 3, 6, 16)


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize(
    ("start", "end"), [("03-10 01:55", "03-10 03:05"), ("11-03 01:55", "11-03 01:05")]
)
def test_a_ride_over_a_clock_change_lasts_ten_minutes(start, end, zone, tmp_path):
    """The change is reported, whether the zone is given or the rides show it."""
    text = "start_time,end_time,from,to\n" + f"2024-{start},2024-{end},1,2\n" * 3
    text += f"2024-{start[:5]} 00:10,2024-{start[:5]} 00:20,1,2\n"
    with pytest.warns(DataWarning, match=f"change on 2024-{start[:5]}"):
        city = read(tmp_path, text, time_zone=zone)
    assert city.recorded.trips.duration_s.tolist() == [600] * 4


def test_names_survive_code_pages_accents_and_case(tmp_path):
    """One place stays one region, under its commonest spelling."""
    spellings = ["Café".encode(), "Café".encode("cp1252"), "CAFE\u0301".encode()]
    head = ",".join(HEADER).encode() + b"\n"
    text = head + b"".join(b"2024-03-07 08:00,%s,port,60\n" % name for name in spellings)
    with pytest.warns(DataWarning, match="--encoding"):
        assert read(tmp_path, text).regions == ["Café", "port"]
    text = head + "2024-03-07 08:00,西湖,port,60\n".encode("gbk")
    assert read(tmp_path, text, encoding="gbk").regions == ["port", "西湖"]


def test_each_bad_row_is_counted_under_its_reason(tmp_path):
    """A few of every kind leave the good rows as they are."""
    bad = {
        "more cells than the header": "2024-03-07 08:00:00,7,7,12,5",
        "date a year or more from the rest": "2009-01-01 08:00:00,7,7,60",
        "duration over 6 hours": "2024-03-07 08:00:00,7,7,86000",
        "no duration": "2024-03-07 08:00:00,7,7,about 60",
        "no origin or destination": "2024-03-07 08:00:00,#REF!,7,60",
        "no request time": "Total,,,9999",
    }
    with pytest.warns(DataWarning, match="6 of 18 rows"):
        city = read(tmp_path, table(rows=ROWS * 3) + "\n".join(bad.values()) + "\n")
    assert city.skipped_rows == dict.fromkeys(bad, 1)
    assert trips_of(city) == sorted(ROWS * 3)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (CLEAN[:-12], {}, "cut short"),
        (gzip.compress(CLEAN.encode())[:-20], {}, "cut short"),
        (b"PAR1" + bytes(50), {}, "cut short"),
        (b"PK\x03\x04" + bytes(50), {}, "cut short"),
        (CLEAN.replace("420.0", '"420.0'), {}, "cut short"),
        (bytes(range(1, 256)), {}, "not a table"),
        (CLEAN.replace("destination", "fare"), {}, "no destinations"),
        (CLEAN.replace("destination", "Origin"), {}, "two columns"),
        (table(long=lambda s: str(-s)), {}, "Most rows"),
        (table(when=lambda t: str(t.date())), {}, "no time of day"),
        (table(when=lambda t: "1.70983E+09"), {}, "not a date"),
        (table(long=lambda s: "7", header=(*HEADER[:3], "duration")), {}, "seconds or minutes"),
        (CLEAN.replace(":00,7,", ":00Z,7,").replace(":00,30", ":00-05:00,30"), {}, "--time-zone"),
        (table(rows=[(ROWS[0][0], k, k, 9) for k in range(1001)]), {}, "limit is 1,000"),
        (CLEAN, {"columns": {"origin": "nope"}}, "no column nope"),
        (CLEAN, {"columns": {"start": "origin"}}, "no field 'start'"),
        (CLEAN, {"time_zone": "Mars"}, "no time zone"),
        (CLEAN, {"encoding": "hex"}, "no encoding"),
        (CLEAN, {"regions": 10**9}, "regions must be"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_file_that_cannot_be_used_says_why(content, options, cause, tmp_path):
    """Each is an InputError that names the cause."""
    with pytest.raises(InputError, match=re.escape(cause)):
        read(tmp_path, content, **options)
