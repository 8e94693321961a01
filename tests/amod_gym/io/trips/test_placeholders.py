import polars as pl
import pytest

from amod_gym import DataWarning, Scenario
from amod_gym.io.tables.ids import read_ids

NUMBERS = list(range(1, 9))


def trips(folder, ids, odd=()):
    """A ring of trips through ``ids``, and one trip to and one from each of ``odd``."""
    pairs = list(zip(ids, [*ids[1:], ids[0]], strict=True))
    pairs += [pair for one in odd for pair in ((ids[0], one), (one, ids[0]))]
    lines = [f"2024-03-07 08:{k:02}:{k + 7:02},{a},{b},300" for k, (a, b) in enumerate(pairs)]
    path = folder / "trips.csv"
    path.write_text("\n".join(["request_time,origin,destination,duration_s", *lines]))
    return path


@pytest.mark.parametrize("word", ["unknown", "TBD", "Not set", "?", "NA"])
def test_a_placeholder_among_numbers_is_no_region(tmp_path, word):
    """Its rows are counted as left out, and the other ids stay numbers."""
    with pytest.warns(DataWarning, match="Left out 2 of 10"):
        city = Scenario.from_trips(trips(tmp_path, NUMBERS, [word]))
    assert list(city.regions) == NUMBERS
    assert city.skipped_rows == {"no origin or destination": 2}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ids", [[*NUMBERS, "JC013"], ["NA", "NB", "SA"], [1, 2, "NA", "HQ", "X"]])
def test_real_ids_with_letters_stay(tmp_path, ids):
    """A station's code among numbers, and a word among other words."""
    assert set(Scenario.from_trips(trips(tmp_path, ids)).regions) == set(map(str, ids))


def test_another_word_stays_with_a_warning(tmp_path):
    """It may be a real place."""
    with pytest.warns(DataWarning, match="numbers, apart from 'JFK'"):
        assert "JFK" in Scenario.from_trips(trips(tmp_path, NUMBERS, ["JFK"])).regions


def test_a_listed_word_is_a_region(tmp_path):
    """The regions file has the last say."""
    (tmp_path / "r.csv").write_text("\n".join(map(str, ["region", *NUMBERS, "other"])))
    city = Scenario.from_trips(trips(tmp_path, NUMBERS, ["other"]), regions=tmp_path / "r.csv")
    assert ("other" in city.regions, city.skipped_rows) == (True, {})


@pytest.mark.parametrize("ids", [[7, None, 0, 7], [-1, 7], [7, 10**12], [None]])
def test_whole_numbers_are_spelled_as_their_text_is(ids):
    """Small ids take a shorter way than others, to the same end."""
    expected = [None if one is None else str(one) for one in ids]
    assert read_ids(pl.Series(ids, dtype=pl.Int64), pl.Categorical).to_list() == expected
