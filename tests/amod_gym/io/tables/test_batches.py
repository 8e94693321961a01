import polars as pl

from amod_gym.io.tables import Notation, convert_batches, delimited, open_sheets


def test_batches_keep_their_order_when_a_later_one_settles_the_dates(tmp_path, monkeypatch):
    """Only the last row shows that the day comes first."""
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 500)
    (path := tmp_path / "a.csv").write_text(
        "at\n" + "02/01/1970 0:00\n" * 600 + "13/01/1970 0:00\n"
    )

    def days(batch):
        return pl.DataFrame({"day": batch.times_s("at") / 86_400})

    (parts,) = (convert_batches(s, {"at": 0}, days) for s in open_sheets(path, ["at"], Notation()))
    assert len(parts) > 1
    assert pl.concat(parts)["day"].to_list() == [1] * 600 + [12]
