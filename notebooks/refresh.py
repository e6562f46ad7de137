"""Run notebooks and store them with their outputs: python notebooks/refresh.py [NOTEBOOK...]"""

import base64
import io
import os
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
from PIL import Image

_COLOURS = 64  # These are enough for a chart, and make its file several times smaller.


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    # In an empty folder, no table of an earlier run is continued.
    with tempfile.TemporaryDirectory() as folder:
        nbclient.NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": folder}}).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        # Progress and warnings name paths of the machine. Results show the warnings that matter themselves.
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        for data in (output.get("data", {}) for output in cell.outputs):
            if "image/png" in data:
                data["image/png"] = _with_fewer_colours(data["image/png"])
            if "text/html" in data:
                data.pop("text/plain", None)
                data["text/html"] = data["text/html"].replace(folder + os.sep, "")
    notebook.metadata.get("language_info", {}).pop("version", None)
    nbformat.write(notebook, path)


def _with_fewer_colours(encoded: str) -> str:
    smaller = io.BytesIO()
    picture = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
    picture.quantize(_COLOURS, Image.Quantize.FASTOCTREE).save(smaller, "PNG", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


if __name__ == "__main__":
    if data := os.environ.get("EPI_EXPLORER_DATA"):
        os.environ["EPI_EXPLORER_DATA"] = str(Path(data).resolve())
    for notebook_path in map(Path, sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb"))):
        print(notebook_path.name, flush=True)
        refresh(notebook_path)
