import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["amod_gym", "controllers", "benchmarks", "tests"]


@pytest.mark.parametrize("package", LAYERS[:-1])
def test_imports_run_one_way(package):
    """No module imports from a later layer, even lazily."""
    later = set(LAYERS[LAYERS.index(package) + 1 :])
    for file in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom) and not node.level:
                names = [node.module]
            assert not later & {name.partition(".")[0] for name in names}, f"{file}:{node.lineno}"


def test_importing_loads_neither_torch_nor_a_solver():
    """The environment and the controllers import without their heavy libraries."""
    code = "import sys, amod_gym, controllers; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "amod_gym" in loaded
    assert not {"torch", "ortools", "highspy", "scipy.optimize"} & set(loaded)
