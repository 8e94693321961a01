import re
from pathlib import Path

from amod_gym.io import tables


def test_tables_know_nothing_of_what_they_hold():
    """Of the rest of the package they import only its basics."""
    text = "".join(f.read_text(encoding="utf-8") for f in Path(tables.__file__).parent.glob("*.py"))
    used = set(re.findall(r"(?:from|import) amod_gym(?:\.io\.|\.| import )(\w+)", text))
    assert {"errors"} <= used <= {"arrays", "checks", "clock", "errors", "tables"}
