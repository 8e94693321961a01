import gzip
import zipfile

import numpy as np
import polars as pl
import pytest

from amod_gym import InputError
from amod_gym.io.tables import Notation, read_all_columns, read_table

FIELDS = {
    "station": ("station", "id"),
    "price": ("price_eur",),
    "opened": ("opened",),
    "duration_min": ("minutes",),
}
PLAIN = "id,price_eur,opened,minutes\n7,1200.5,1970-01-13 00:01:00,2\nB,,1970-01-14 00:00:00,3\n"
EUROPEAN = (
    "Stations\n\nID;Price (EUR);Opened;Minutes\n"
    "007;1.200,5;13.01.1970 00:01;2\nB;n/a;14.01.1970 00:00;3\nTotal;1.200,5;;5\n"
)
SAVERS = {
    "plain": lambda path: path.write_text(PLAIN),
    "titled, with a total": lambda path: path.write_text(EUROPEAN, encoding="utf-16"),
    "gzip": lambda path: path.write_bytes(gzip.compress(PLAIN.encode())),
    "parquet": lambda path: pl.read_csv(PLAIN.encode(), try_parse_dates=True).write_parquet(path),
    "workbook": lambda path: pl.read_csv(PLAIN.encode()).write_excel(path),
}


@pytest.mark.parametrize("form", SAVERS)
def test_a_form_gives_the_same_columns(form, tmp_path):
    """The caller names fields and types, and nothing of the file's form."""
    SAVERS[form](path := tmp_path / "stations.data")
    table = read_table(path, FIELDS)
    assert table.ids("station").to_list() == ["7", "B"]
    np.testing.assert_array_equal(table.numbers("price"), [1200.5, np.nan])
    assert table.times_s("opened").tolist() == [12 * 86_400 + 60, 13 * 86_400]
    assert table.durations_s().tolist() == [120, 180]


def test_errors_name_the_file_and_the_place(tmp_path):
    """All missing columns are named at once, and a bad cell by its row."""
    (path := tmp_path / "a.csv").write_text("id,price_eur\n1,2\n2,free\n")
    table = read_table(path, FIELDS)
    with pytest.raises(InputError, match=r"a\.csv has no column opened, plugs"):
        table.require("station", "opened", "plugs")
    with pytest.raises(InputError, match=r"a\.csv, data row 2: price 'free'"):
        table.numbers("price")


def test_the_notation_reaches_the_columns(tmp_path):
    """1.200 is read as the user says."""
    (path := tmp_path / "a.csv").write_text("id;price_eur\n1;1.200\n")
    for decimal, price in (("point", 1.2), ("comma", 1200)):
        assert read_table(path, FIELDS, Notation(decimal=decimal)).numbers("price") == [price]


def test_a_file_with_no_header_is_known_by_the_callers_pattern(tmp_path):
    """Its first row is data."""
    (path := tmp_path / "a.csv").write_text("a,1\nb,2\n")
    table = read_table(path, FIELDS, headerless={r"\w\t\d": ("id", "price_eur")})
    assert table.numbers("price").tolist() == [1, 2]


def test_an_archive_of_two_tables(tmp_path):
    """It is refused where one table is meant, and joined where all columns are read."""
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "ID,Wind Speed\n1,5\n")
        archive.writestr("b.csv", "id,rain\n2,3\n")
    with pytest.raises(InputError, match="holds 2 tables"):
        read_table(path, FIELDS)
    table = read_all_columns(path, ["id"])
    assert table.columns == ["id", "wind_speed", "rain"]
    np.testing.assert_array_equal(table.numbers("rain"), [np.nan, 3])
