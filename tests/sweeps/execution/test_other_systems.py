"""What Windows and a power cut do, as far as it can be simulated here."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import explorer
from sweeps.execution.evaluator import Evaluator


@explorer.model(parameters={"beta": (0, 1)})
def talkative(beta):
    print("β is", beta)
    return {"y": beta}


def test_a_sweep_outlasts_a_program_that_holds_a_part(client, tmp_path, monkeypatch):
    explorer.sweep(talkative, samples=4, out=tmp_path, client=client)
    replace, refusals = Path.replace, []

    def as_on_windows(source, target):
        if target.suffix == ".parquet" and (not refusals or time.monotonic() < refusals[0] + 0.3):
            refusals.append(time.monotonic())
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    assert explorer.sweep(talkative, samples=8, out=tmp_path, client=client).status()["ok"] == 8 and refusals


def test_a_greek_letter_fails_no_row_where_pipes_have_an_old_code_page(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    with Evaluator(talkative, {}) as evaluator:
        assert evaluator.solve({"beta": np.array([0.9])}).outcomes["y"].tolist() == [0.9]


def test_redirected_output_is_utf8(tmp_path, command, monkeypatch):
    frame = pd.DataFrame({"β": np.linspace(0, 1, 40), "país": ["Perú", "España"] * 20, "y": np.linspace(0, 1, 40)})
    explorer.train(frame, "y", inputs=["β", "país"], architecture={"steps": 5}).save(tmp_path / "surrogate")
    frame[:2].to_csv(tmp_path / "points.csv", index=False)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert command("predict", "surrogate", "--points", "points.csv").stdout.startswith("β,país")


def test_an_emptied_cache_of_compiled_code_is_compiled_again(tmp_path):
    (tmp_path / "kernel.py").write_text(
        "from explorer.numerics.compilation import cached\n"
        "@cached\ndef double(x):\n    return 2 * x\nprint(double(21))\n"
    )

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.run([sys.executable, tmp_path / "kernel.py"], env=environment, capture_output=True, text=True)

    assert run().stdout == "42\n"
    for suffix in ("nbc", "nbi"):
        (path,) = (tmp_path / "cache").rglob(f"*.{suffix}")
        path.write_bytes(b"")
        assert run().stdout == "42\n"
