import subprocess
import sys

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
