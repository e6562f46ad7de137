"""On a worker, the user's modules behave as they do in the user's own process."""

import subprocess
import sys

import numpy as np
import pytest

import explorer

HELPERS = """
import functools, threading
RATE = 1.0
LOCK = threading.Lock()

def scaled(x):
    return RATE * x

@functools.cache
def triangle(n):
    return n and n + triangle(n - 1)

class Stored:
    size = 2
"""
MODEL = "import explorer\n{head}\n@explorer.model(parameters={{'x': (0, 1)}})\ndef m(x):\n    {body}\n"


def load(folder, head, body, helpers=HELPERS):
    folder.mkdir(exist_ok=True)
    (folder / "helpers.py").write_text(helpers)
    (folder / "m.py").write_text(MODEL.format(head=head, body=body))
    return explorer.get_model(f"{folder / 'm.py'}:m")


@pytest.mark.parametrize(
    ("head", "body"),
    [
        ("import helpers", "helpers.RATE = x; return {'y': helpers.scaled(2)}"),
        ("import helpers; helpers.RATE = 2", "from helpers import scaled; return {'y': scaled(x)}"),
        ("from helpers import triangle", "return {'y': x * triangle(3) / 3}"),
        ("", "import helpers\n    with helpers.LOCK: return {'y': 2 * x}"),
        (
            "import pickle, helpers; DATA = pickle.dumps(helpers.Stored())",
            "return {'y': helpers.scaled(x) * pickle.loads(DATA).size}",
        ),
        *(
            (
                "import multiprocessing\ndef double(x):\n    return 2 * x",
                f"with multiprocessing.get_context('{start}').Pool(1) as pool: return {{'y': pool.apply(double, [x])}}",
            )
            for start in ("fork", "spawn")
        ),
    ],
    ids=["sets a global", "set before", "cached", "holds a lock", "unpickles", "forked pool", "spawned pool"],
)
def test_habits_of_research_code_work_on_workers(head, body, client, tmp_path):
    frame = explorer.sweep(load(tmp_path, head, body), samples=2, client=client).to_pandas()
    np.testing.assert_allclose(frame["y"], 2 * frame["x"])


@pytest.mark.parametrize(("head", "inside"), [("from helpers import RATE", ""), ("", "from helpers import RATE; ")])
def test_each_model_has_its_own_neighbours(head, inside, client, tmp_path):
    models = {
        rate: load(tmp_path / str(rate), head, inside + "return {'y': RATE}", f"RATE = {rate}") for rate in (1, 2)
    }
    for rate, model in models.items():
        assert model(0) == model.simulate(x=0).outcomes == {"y": rate}
        assert set(explorer.sweep(model, samples=2, client=client).to_pandas()["y"]) == {rate}
    assert "helpers" not in sys.modules


def test_a_script_may_use_a_pool_and_a_cache_of_its_own(tmp_path):
    (tmp_path / "script.py").write_text(
        "import functools, sys, explorer\nfrom concurrent.futures import ProcessPoolExecutor\n"
        "@functools.lru_cache\ndef double(x):\n    return 2 * x\n"
        "@explorer.model(parameters={'x': (0, 1)})\ndef m(x):\n"
        "    with ProcessPoolExecutor(1) as pool:\n        return {'y': pool.submit(double, x).result()}\n"
        "if __name__ == '__main__':\n    frame = explorer.sweep(m, samples=2, workers=1).to_pandas()\n"
        "    print(list(frame.y / frame.x))\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "[2.0, 2.0]\n", done.stderr
