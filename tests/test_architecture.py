import ast
import subprocess
import sys
from pathlib import Path

import pytest

import explorer

ROOT = Path(__file__).parents[1]
HEAVY = {"torch", "dask", "distributed", "optuna", "numba", "matplotlib", "pandas"}


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("sweeps", ["explorer", "surrogates", "torch"]),
        (
            "surrogates",
            ["explorer", "dask", "distributed", "sweeps.model", "sweeps.pool", "sweeps.sweep", "sweeps.table"],
        ),
        ("explorer/models", ["dask", "distributed", "torch", "optuna", "sweeps.storage", "sweeps.files"]),
    ],
)
def test_imports_point_one_way(folder, forbidden):
    found = set(imports(folder))
    assert found and not [name for name in found for each in forbidden if f"{name}.".startswith(f"{each}.")]


def test_importing_and_declaring_load_no_heavy_library():
    script = f"import sys, explorer; explorer.get_model('travel'); explorer.model; print(set(sys.modules) & {HEAVY})"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in explorer.__all__:
        assert getattr(explorer, name) and f"`{name}" in manual
