"""Each row gives what a first call of the function would give, or the user is told that it does not."""

import json
import os
import random
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import explorer

pytestmark = pytest.mark.filterwarnings("error::explorer.ExplorerWarning")
UNIT = {"x": (0, 1)}

LEAKY = """
import os, types
import numpy as np, pandas as pd
import explorer

ARRAY, RATES, HISTORY, MEMO, LEVEL = np.ones(2), {"beta": [1.0]}, [], {}, 1.0
FRAME = pd.DataFrame({"a": [1.0]})

class Economy:
    shared = 1.0
    def __init__(self):
        self.stock = 1.0
ECONOMY = Economy()

@explorer.model(parameters={"x": (0, 1)})
def leaky(x, seen=[1.0]):
    global LEVEL
    ARRAY[0] += x; RATES["beta"][0] += x; LEVEL += x; FRAME["a"] += x; Economy.shared += x; ECONOMY.stock += x
    seen[0] += x
    os.environ["LEVEL"] = str(float(os.environ.get("LEVEL", 1)) + x)
    depth = len(os.getcwd())
    os.chdir("..")
    return {
        "array": ARRAY[0], "nested": RATES["beta"][0], "global": LEVEL, "frame": FRAME["a"][0], "default": seen[0],
        "class": Economy.shared, "instance": ECONOMY.stock, "environment": float(os.environ["LEVEL"]), "depth": depth,
    }

@explorer.model(parameters={"x": (0, 1)})
def growing(x):
    HISTORY.append(x)
    return {"list": 1 + sum(HISTORY), "memo": 1 + MEMO.setdefault("x", x)}
"""


@pytest.fixture
def leaky(tmp_path):
    (tmp_path / "leaky.py").write_text(LEAKY)
    return lambda name: explorer.get_model(f"{tmp_path / 'leaky.py'}:{name}")


@pytest.mark.parametrize(("name", "where"), [("leaky", "workers"), ("leaky", "here"), ("growing", "workers")])
def test_what_a_row_changes_is_put_back(name, where, leaky, client):
    points, folder = {"x": np.linspace(0.1, 1, 64)}, Path.cwd()
    model = leaky(name)
    frame = (
        model.evaluate(points) if where == "here" else explorer.sweep(model, points=points, client=client).to_pandas()
    )
    for outcome in frame.columns.difference(["run_id", "x", "depth", "status", "message"]):
        np.testing.assert_allclose(frame[outcome], 1 + frame["x"], err_msg=outcome)
    assert frame.get("depth", pd.Series([0])).nunique() == 1
    assert Path.cwd() == folder and "LEVEL" not in os.environ


def test_a_change_that_only_a_late_quick_row_makes_is_put_back():
    level = [1.0]

    @explorer.model(parameters=UNIT)
    def rare(x):
        level[0] *= 2 if x == 0.5 else 1
        return {"y": level[0]}

    frame = rare.evaluate({"x": np.linspace(0, 1, 101)})
    assert frame["y"].tolist() == [1] * 50 + [2] + [1] * 50


def test_in_the_users_process_a_log_is_kept_and_a_log_that_is_read_is_reported(leaky):
    calls = []

    @explorer.model(parameters=UNIT)
    def logging(x):
        calls.append(x)
        return {"y": x}

    logging.evaluate({"x": [0.1, 0.2, 0.3]})
    assert calls == [0.1, 0.2, 0.3]
    with pytest.warns(explorer.ExplorerWarning, match="when it is called first"):
        explorer.optimize(leaky("growing"), UNIT, minimize="list", trials=8)


def test_a_seeded_model_gives_in_a_sweep_what_it_gives_when_called(client):
    delay, normal, uniform = stats.gamma(2), np.random.normal, random.random

    @explorer.model(parameters=UNIT)
    def seeded(x, seed):
        np.random.seed(seed)
        random.seed(seed)
        return {"frozen": delay.rvs(), "law": stats.poisson.rvs(1e6), "numpy": normal(), "python": uniform()}

    frame = explorer.sweep(seeded, samples=8, client=client).to_pandas()
    direct = pd.DataFrame([seeded(0, int(seed)) for seed in frame["seed"]], dtype=float)
    pd.testing.assert_frame_equal(frame[list(direct)], direct)


def test_the_global_generators_are_seeded_for_each_row(client):
    @explorer.model(parameters=UNIT)
    def noisy(x):
        import numba

        return {
            "numpy": np.random.random(),
            "python": random.random(),
            "scipy": stats.norm.rvs(),
            "z": numba.__name__ > "",
        }

    first, again, other = (
        explorer.sweep(noisy, samples=16, seed=seed, client=client).to_pandas() for seed in (1, 1, 2)
    )
    pd.testing.assert_frame_equal(first, again)
    assert "seed" not in first
    assert len(np.unique(pd.concat([first, other])[["numpy", "python", "scipy"]])) == 96


def test_a_generator_of_the_models_own_is_named_and_repeats_no_draw(client, tmp_path):
    generator = np.random.default_rng()
    noisy = explorer.model(parameters=UNIT)(lambda x: {"y": generator.normal()})
    with pytest.warns(explorer.ExplorerWarning, match="own, in generator.*`seed`"):
        explorer.sweep(noisy, samples=8, out=tmp_path, client=client)
        generator.normal()
        table = explorer.sweep(noisy, samples=16, out=tmp_path, client=client)
    assert table.to_pandas()["y"].is_unique and not table.status()["warnings"]


@pytest.mark.skipif(os.name != "posix", reason="needs record locks")
def test_rows_that_write_one_file_take_turns(client, tmp_path):
    given, made = str(tmp_path / "input.txt"), str(tmp_path / "output.txt")

    @explorer.model(parameters=UNIT)
    def wrapper(x):
        Path(given).write_text(repr(x))
        time.sleep(0.05)
        subprocess.run(["cp", given, made], check=True)
        return {"y": float(Path(made).read_text())}

    with pytest.warns(explorer.ExplorerWarning, match="take turns.*input.txt"):
        frame = explorer.sweep(wrapper, samples=64, client=client).to_pandas()
    assert frame["y"].equals(frame["x"])


def test_rows_that_cannot_be_reproduced_are_reported_for_good(client, tmp_path, command):
    @explorer.model(parameters=UNIT)
    def remembering(x):
        np.rows_so_far = getattr(np, "rows_so_far", 0) + 1
        return {"right": x, "wrong": np.rows_so_far}

    for _ in range(2):
        with pytest.warns(explorer.ExplorerWarning, match="may be wrong in wrong. Row .*likely causes"):
            table = explorer.sweep(remembering, samples=64, out=tmp_path / "a", client=client)
    assert len(table.manifest["runs"]) == len(table.status()["warnings"]) == 1
    assert "may be wrong" in command("status", "a").stdout


def test_extending_notices_a_changed_data_file_and_a_check_that_was_cut_short_is_made_up(client, tmp_path):
    data = tmp_path / "rate.txt"
    model = explorer.model(parameters=UNIT)(lambda x: {"y": x * float(data.read_text())})
    data.write_text("1")
    table = explorer.sweep(model, samples=8, out=tmp_path / "a", client=client)
    manifest = table.manifest
    assert manifest["runs"][0]["recheck"] == {"run_ids": [7, 0], "mismatches": []}
    manifest["runs"][0]["recheck"] = None
    (table.path / "manifest.json").write_text(json.dumps(manifest))
    assert explorer.sweep(model, samples=8, out=table.path, client=client).manifest["runs"][0]["recheck"]["run_ids"]
    data.write_text("2")
    with pytest.warns(explorer.ExplorerWarning, match='Row 0 has "y"'):
        explorer.sweep(model, samples=16, out=table.path, client=client)
