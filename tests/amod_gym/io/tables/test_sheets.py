import gzip

import polars as pl
import pytest

from amod_gym.io.tables import peek_header


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_peeking_finds_the_header_of_a_long_file(encoding, tmp_path):
    """It looks below a title, whatever the encoding and separator."""
    (path := tmp_path / "a").write_text("Nodes\nID;x\n" + "é;2\n" * 30_000, encoding=encoding)
    assert peek_header(path, ["id"]) == ["ID", "x"]


def test_peeking_opens_parquet_and_nothing_packed(tmp_path):
    """What it cannot tell gives no names, and no error."""
    pl.DataFrame({"id": [1]}).write_parquet(path := tmp_path / "a")
    assert peek_header(path, ["id"]) == ["id"]
    for content in (b"", b"PAR1", gzip.compress(b"id\n1\n")):
        path.write_bytes(content)
        assert peek_header(path, ["id"]) == []
    assert peek_header(tmp_path, ["id"]) == peek_header(tmp_path / "absent", ["id"]) == []
