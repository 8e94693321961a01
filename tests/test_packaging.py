import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
NEEDED = PROJECT["project"]["dependencies"]


def test_the_demo_installs_some_of_the_dependencies_at_their_versions():
    """So its list cannot drift from the package's."""
    assert set(PROJECT["dependency-groups"]["demo"]) < set(NEEDED)


@pytest.mark.parametrize(
    ("system", "machine", "has_wheels"),
    [
        ("linux", "x86_64", True),
        ("darwin", "arm64", True),
        ("linux", "aarch64", False),
        ("win32", "AMD64", False),
    ],
)
def test_metis_is_asked_for_only_where_it_has_wheels(system, machine, has_wheels):
    """Every other dependency is asked for everywhere."""
    platform = {"sys_platform": system, "platform_machine": machine}
    needs = map(Requirement, NEEDED)
    left_out = [one.name for one in needs if one.marker and not one.marker.evaluate(platform)]
    assert left_out == ([] if has_wheels else ["pymetis"])
