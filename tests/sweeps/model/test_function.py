"""A function gets what a direct call would give it, and may return what researchers' functions return."""

import dataclasses
import datetime
import json
import math
import shutil
import subprocess
import sys
import tempfile
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import explorer

UNIT = {"x": (0, 1)}


def test_numbers_keep_their_types(client, tmp_path):
    @explorer.model(parameters={"x": (0, 1), "agents": (10, 100)})
    def kinds(x, agents, start=1, rate=0.5):
        return {"ints": 100 * (type(agents) is int) + 10 * (type(start) is int) + (type(rate) is int)}

    assert kinds.simulate(x=0.5, agents=20).outcomes["ints"] == 110
    assert kinds.simulate(x=0.5, agents=20.0, start=3.0, rate=1).outcomes["ints"] == 1
    design = {"vary": {"agents": [10, 20], "rate": explorer.IntegerRange(1, 3)}, "samples": 4, "client": client}
    table = explorer.sweep(kinds, fixed={"x": 0.5, "start": 3.0}, out=tmp_path, **design)
    assert set(table.to_pandas()["ints"]) == {101}
    with pytest.raises(explorer.ExplorerError, match=r"fixed start was 3\.0 and is now 3\."):
        explorer.sweep(kinds, fixed={"x": 0.5, "start": 3}, out=tmp_path, **design)


def test_any_argument_can_be_fixed_and_is_stored(client, tmp_path):
    @explorer.model(parameters=UNIT)
    def policy(x, scenario="base", cap=None, beds=math.inf, limit=5.0, contacts=(1, 2), start=None):
        contacts += contacts
        return {"y": (scenario == "lockdown") + (cap or 0) + min(beds, limit, 100) + contacts[-1] + (start is not None)}

    assert policy.simulate(x=0).outcomes == {"y": 7}
    start = datetime.date(2020, 3, 1)
    fixed = {"scenario": "lockdown", "cap": None, "limit": math.inf, "contacts": np.array([1.0, 3.0]), "start": start}
    for samples in (8, 16):
        table = explorer.sweep(policy, fixed=fixed, samples=samples, out=tmp_path, client=client)
    assert set(table.to_pandas()["y"]) == {108} and repr(table.fixed()) == repr(fixed)
    with pytest.raises(explorer.ExplorerError, match="fixed contacts was"):
        explorer.sweep(policy, fixed=fixed | {"contacts": np.array([1.0, 4.0])}, samples=16, out=tmp_path)
    with pytest.raises(explorer.ExplorerError, match='"cap": A value of type object cannot be stored'):
        policy.simulate(x=0, cap=object())
    swept = explorer.sweep(policy, grid={"scenario": ["base", "lockdown"]}, fixed={"x": 0}, client=client)
    assert swept.to_pandas()["y"].tolist() == [7, 8]


def test_a_vectorised_function_gets_one_value_for_a_text_argument():
    model = explorer.model(parameters=UNIT, vectorised=True)(lambda x, kind="a": {"y": x * {"a": 1, "b": 2}[kind]})
    assert model.evaluate({"x": [1, 2, 3], "kind": ["a", "b", "b"]})["y"].tolist() == [1, 4, 6]


@dataclasses.dataclass
class Pair:
    a: float
    active: float


@pytest.mark.parametrize(
    "returned",
    [
        [1, 2.0],
        np.array([1, 2]),
        pd.Series([1, 2]),
        pd.Series({"active": 2, "a": 1}),
        pd.DataFrame({"a": [1], "active": [2]}),
        Pair(1, 2),
        SimpleNamespace(active=2, a=1, other="text"),
        np.array([(2, 1)], dtype=[("active", "f8"), ("a", "f8")])[0],
        {"a": np.array([[1.0]]), "active": Decimal(2)},
    ],
    ids=lambda returned: type(returned).__name__,
)
def test_ordinary_return_values_are_read(returned):
    model = explorer.model(parameters=UNIT, outcomes=["a", "active"])(lambda x: returned)
    assert model.simulate(x=0).outcomes == {"a": 1, "active": 2}


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ([1, 2, 3], "3 values for 2 outcomes"),
        ((1, 1j), "real number"),
        ((1, np.ma.masked), "NaN"),
        ((1, "2"), "not str"),
    ],
)
def test_what_is_not_a_number_fails_its_row(returned, message):
    with pytest.raises(explorer.ExplorerError, match=message):
        explorer.model(parameters=UNIT, outcomes=["a", "b"])(lambda x: returned).simulate(x=0)


@pytest.mark.parametrize("captured", [True, False])
def test_a_failed_program_leaves_its_own_words_and_counts_as_one_reason(captured, client):
    @explorer.model(parameters=UNIT, outcomes=["y"])
    def external(x):
        with tempfile.TemporaryDirectory() as folder:
            script = f"import sys; sys.exit({f'no data in {folder}/run_{int(99 * x)}.csv at {x}'!r})"
            subprocess.run([sys.executable, "-S", "-c", script], check=True, capture_output=captured)

    with pytest.warns(explorer.ExplorerWarning, match="8 failed"):
        (reason,) = explorer.sweep(external, samples=8, client=client).status()["reasons"]
    assert "ended with exit status 1; it said: no data in" in reason["message"]


def test_what_a_model_prints_stays_out_of_json(command, tmp_path):
    (tmp_path / "m.py").write_text(
        "import os, explorer\nprint('loading')\n@explorer.model(parameters={'x': (0, 1)})\n"
        "def m(x=0.5):\n    print('step'); os.system('echo program')\n    return {'y': x}\n"
    )
    done = command("simulate", "m.py:m", "--json")
    assert json.loads(done.stdout)["outcomes"] == {"y": 0.5}
    assert sorted(done.stderr.split()) == ["loading", "program", "step"]


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a new minor version of Python counts as a change")
@pytest.mark.filterwarnings("ignore:.*older rule")
def test_work_stored_in_format_version_1_goes_on_as_it_began(client, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("version-1"), tmp_path / "old")
    model, fixed = f"{folder / 'mine.py'}:outbreak", {"days": 20.0, "agents": 30}
    with pytest.warns(explorer.ExplorerWarning, match="rv_continuous_frozen, under this folder's older rule"):
        table = explorer.sweep(model, samples=16, fixed=fixed, out=folder / "table", client=client)
    columns = ["run_id", "x", "seed", "cost", "kinds"]
    pd.testing.assert_frame_equal(table.to_pandas()[columns], pd.read_csv(folder / "extended-table.csv")[columns])
    assert table.manifest["format_version"] == 1 and not table.status()["warnings"]
    assert len(explorer.sweep(model, points={"x": [0.1, 0.2], "agents": [3, 4]}, out=folder / "points")) == 2

    search = explorer.optimize(model, UNIT, minimize="cost", fixed=fixed, trials=12, out=folder / "search")
    columns = ["x", "cost", "kinds"]
    pd.testing.assert_frame_equal(search.trials[columns], pd.read_csv(folder / "extended-search.csv")[columns])

    (folder / "mine.py").write_text((folder / "mine.py").read_text().replace("0.3", "0.4"))
    with pytest.raises(explorer.ExplorerError, match=r"changed \(code of cost\)"):
        explorer.sweep(model, samples=32, fixed=fixed, out=folder / "table", client=client)
