"""Programs as researchers write them, each run from a study file without a wrapper, and judged by a closed form."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import explorer

pytest.importorskip("torch", reason="a study file is read with all its stages, and training needs torch")
from explorer.studies.model import program_in

PROGRAMS = Path(__file__).with_name("programs")


def needs(tool):
    return pytest.mark.skipif(not shutil.which(tool), reason=f"{tool} is not installed")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(PROGRAMS, tmp_path / "programs")


@needs("gfortran")
def test_fortran_with_a_namelist(folder, client):
    subprocess.run(["gfortran", "growth.f90", "-o", "growth"], cwd=folder, check=True)
    model = program_in(folder / "growth.toml")
    with pytest.warns(explorer.ExplorerWarning, match="2 failed"):
        table = explorer.sweep(model, grid={"rate": [0.001, 0.5, 1.25, 40.0, -1.0]}, client=client)
    days = np.arange(8)
    expected = [np.where(days < 1, 100, np.nan), np.where(days < 7, 100 * 0.5**days, np.nan), 100 * 1.25**days]
    np.testing.assert_allclose(table.to_paths("cases")[:3], expected, atol=1e-4)
    overflow, stopped = table.to_pandas()["message"][3:]
    assert "printed as asterisks" in overflow and "it said: STOP the rate is negative" in stopped


@needs("cc")
def test_c_with_flags_that_prints_its_results(folder, command, scheduler_flags):
    subprocess.run(["cc", "herd.c", "-o", "herd"], cwd=folder, check=True)
    command("sweep", "programs/herd.toml", "--samples", "8", "--out", "table", *scheduler_flags)
    table = explorer.open_table(folder.parent / "table")
    frame = table.to_pandas()
    np.testing.assert_allclose(frame["immune"], 10_000 * (1 - 1 / frame["r0"]) + frame["extra"], rtol=1e-12)
    assert table.manifest["outcomes"] == {
        "immune": {"unit": "people", "description": "Immune at the threshold", "sometimes_undefined": False}
    }


@needs("Rscript")
def test_desolve_with_a_root_that_stops_it(folder, client):
    if subprocess.run(["Rscript", "-e", "library(deSolve)"], capture_output=True).returncode:
        pytest.skip("deSolve is not installed")
    rates = np.array([9.0, 0.9, 0.5, 0.1])
    table = explorer.sweep(program_in(folder / "decay.toml"), grid={"rate": rates.tolist()}, client=client)
    exact = 100 * np.exp(-np.outer(rates, np.arange(21)))
    infected = np.where(exact > 1, exact, np.nan)
    np.testing.assert_allclose(table.to_paths("infected"), infected, rtol=1e-4)
    np.testing.assert_allclose(table.to_paths("recovered").iloc[:, 1:], -np.diff(infected), rtol=1e-3)
    assert table.status()["ok"] == 4 and not table.status()["reasons"]
