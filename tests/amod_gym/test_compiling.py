import subprocess
import sys

import numba

from amod_gym import compiling
from amod_gym.extensions.electric import charging
from amod_gym.simulator.regions import ticks as region_ticks
from amod_gym.simulator.vehicles import ticks
from amod_gym.vector import compiled
from tests.amod_gym.extensions.electric.fleets import commuters

CODE = """
import numba.core.caching as caching

def refuse(self):
    raise PermissionError("read-only file system")

for kind in vars(caching).values():
    if hasattr(kind, "ensure_cache_path"):
        kind.ensure_cache_path = refuse

from amod_gym.simulator.counts import with_remainder
import numpy as np
print(type(with_remainder._cache).__name__)
print(with_remainder(np.ones((2, 1), int), np.array([5]))[1, 0])
"""


def test_loops_run_where_no_folder_can_be_written():
    """Numba then compiles them without a cache."""
    printed = subprocess.check_output([sys.executable, "-c", CODE], text=True)
    assert printed.split() == ["NullCache", "4"]


SOURCES = {
    "outer.py": """
import inner_part
from amod_gym.compiling import compiled

@compiled()
def total(pair):
    return inner_part.scaled(pair.first)
""",
    "inner_part.py": """
from typing import NamedTuple
from amod_gym.compiling import inner
from factor import FACTOR

class Pair(NamedTuple):
    first: int
    second: int

@inner
def scaled(value):
    return FACTOR * value + 0
""",
    "factor.py": "FACTOR = 10",
}
RUN = """
from inner_part import Pair
from outer import total
print(total(Pair(1, 2)), sum(total.stats.cache_hits.values()))
"""


def test_the_cache_follows_every_source_of_a_loop(tmp_path):
    """A function in another file, a constant from a third, and the order of a tuple's fields."""

    def run():
        printed = subprocess.check_output(
            [sys.executable, "-B", "-c", RUN], cwd=tmp_path, text=True
        )
        return [int(word) for word in printed.split()]

    for name, code in SOURCES.items():
        (tmp_path / name).write_text(code)
    assert run() == [10, 0]
    for name, old, new, result, hits in (
        ("inner_part.py", "@inner", "# A comment changes nothing.\n@inner", 10, 1),
        ("inner_part.py", "+ 0", "+ 5", 15, 0),
        ("factor.py", "10", "20", 25, 0),
        ("inner_part.py", "first: int\n    second", "second: int\n    first", 45, 0),
    ):
        (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
        assert run() == [result, hits]


def test_the_loops_keys_reach_the_simulator_and_the_extensions_steps(monkeypatch):
    """The vector environment's loop calls the simulator's, and the tick loop those of batteries."""
    env = commuters()
    env.reset(seed=0)
    context = numba.typeof(env.running().context())
    for loop, called in (
        ((compiled.advance,), region_ticks.run_period),
        ((ticks.run_ticks, context), charging._go),
    ):
        before = list(compiling._sources(loop, set()))
        monkeypatch.setattr(called.py_func, "__code__", (lambda: None).__code__)
        assert list(compiling._sources(loop, set())) != before
        monkeypatch.undo()
