import subprocess
import sys
from pathlib import Path

import explorer

ROOT = Path(__file__).parents[1]
HEAVY = {"torch", "dask", "distributed", "optuna", "numba", "matplotlib", "pandas"}


def test_importing_and_declaring_load_no_heavy_library():
    script = f"import sys, explorer; explorer.get_model('travel'); explorer.model; print(set(sys.modules) & {HEAVY})"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in explorer.__all__:
        assert getattr(explorer, name) and f"`{name}" in manual
