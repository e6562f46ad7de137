"""Each notebook runs at a small size, and is stored with its pictures."""

from pathlib import Path

import nbclient
import nbformat
import pytest
from matplotlib import pyplot

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
SMALL = dict(SAMPLES=32, ARCHITECTURE={"steps": 20, "members": 2}, TRIALS=8, WEEKS=24, SOLVES=128, SCENARIOS=2)
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def small(path):
    notebook = nbformat.read(path, as_version=4)
    (sizes,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ()))
    sizes.source += f"\nglobals().update({SMALL})"
    return notebook


@pytest.mark.slow
@each_notebook
@pytest.mark.filterwarnings("ignore::explorer.ExplorerWarning")
def test_a_notebooks_code_runs_and_draws(path, tmp_path, monkeypatch, shared_workers, brief_tuning):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("EPI_EXPLORER_DATA", raising=False)
    pyplot.close("all")
    exec("\n".join(cell.source for cell in small(path).cells if cell.cell_type == "code"), {"__name__": "__main__"})
    assert pyplot.get_fignums()
    pyplot.close("all")


@pytest.mark.parametrize(
    "path",
    [NOTEBOOKS[0], *(pytest.param(each, marks=pytest.mark.slow) for each in NOTEBOOKS[1:])],
    ids=lambda path: path.stem,
)
def test_a_real_kernel_shows_tables_and_figures(path, tmp_path):
    notebook = small(path)
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert {"text/html", "image/png"} <= {kind for data in shown for kind in data}


@each_notebook
def test_a_notebook_is_stored_with_small_pictures(path):
    assert '"image/png"' in path.read_text(encoding="utf-8") and path.stat().st_size < 200_000
