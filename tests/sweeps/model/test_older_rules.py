"""Work on a user's model that was stored under the second rules goes on under them."""

import json
import runpy
import shutil
import sys
from pathlib import Path

import pytest

import explorer

on_python_311 = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="another minor version counts as a change")
pytestmark = pytest.mark.filterwarnings("ignore:.*older rule")


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("version-2"), tmp_path / "old"))
    return runpy.run_path("mine.py")


@on_python_311
def test_a_table_and_a_search_go_on(mine, client):
    with pytest.warns(explorer.ExplorerWarning, match="keyword arguments, under this folder's older rule"):
        table = explorer.sweep("mine.py:economy", samples=8, out="table", client=client)
    frame = table.to_pandas()
    assert frame["loss"].tolist() == pytest.approx(2 * frame["x"] ** 2 + 2 * (1 - frame["x"]) ** 2)
    assert table.manifest["model"]["rules"] == 2 and not table.status()["warnings"]
    search = dict(levers={"x": (0, 1)}, minimize="loss", trials=6, guided=False, out="search")
    assert explorer.optimize("mine.py:economy", **search).solved == 6
    Path("mine.py").write_text(Path("mine.py").read_text().replace("harm = 2.0", "harm = 3.0"))
    with pytest.raises(explorer.StorageError, match=r"changed \(code of Prices\)"):
        explorer.optimize("mine.py:economy", **search)


@on_python_311
def test_a_fit_with_a_likelihood_of_the_users_own_is_given_back(mine):
    before = json.loads(Path("fit/fit.json").read_text())
    fit = explorer.fit("mine.py:economy", {"twice": 1.0}, noise=mine["likelihood"], solves=64, out="fit")
    assert fit.solved == 56 and json.loads(Path("fit/fit.json").read_text())["settings"] == before["settings"]


@pytest.mark.skipif(not shutil.which("awk"), reason="awk is not installed")
def test_a_programs_table_goes_on_unless_the_order_of_its_inputs_mattered(mine, client):
    def extend(name):
        return explorer.sweep(mine["program"](f"{name}.sh"), grid={"x": [0.5]}, replicates=2, out=name, client=client)

    with pytest.warns(explorer.ExplorerWarning, match="replicates of each point are all equal"):
        assert extend("by_name").to_pandas()["y"].tolist() == [0.25, 0.25]
    with pytest.raises(explorer.StorageError, match="inputs now come in the declared order"):
        extend("by_place")
