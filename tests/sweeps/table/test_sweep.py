import json
import os
import signal
import sys
import time

import numba
import numpy as np
import pandas as pd
import psutil
import pytest

import explorer
from sweeps.execution.local import local_cluster
from sweeps.files.locks import sole_writer
from sweeps.table.parts import part_span, part_spans

BOX = {"a": (0, 1), "b": (1, 5)}


@explorer.model(parameters=BOX)
def product(a, b, log=""):
    return {"y": a * b, "whole": 0}


def counting(log):
    @explorer.model(parameters=BOX)
    def counted(a, b):
        with log.open("a") as file:
            file.write("" if "pytest" in sys.modules else ".")  # Only the workers' calls count.
        return {"y": a * b}

    return counted


def test_a_table_holds_what_evaluate_gives(client, tmp_path):
    vary = {
        "r0": (1.5, 4),
        "fatality": explorer.LogRange(1e-3, 0.1),
        "horizon": (100, 200),
        "behaviour": ["passive", "endogenous"],
    }
    table = explorer.sweep("travel", vary=vary, fixed={"duration": 7}, samples=128, out=tmp_path, client=client)
    frame = table.to_pandas()
    assert list(frame) == ["run_id", *table.inputs, *table.outcomes, "status", "message"]
    assert list(frame["run_id"]) == list(range(128))
    direct = explorer.get_model("travel").evaluate(frame[table.inputs].assign(duration=7))
    pd.testing.assert_frame_equal(frame[table.outcomes], direct[table.outcomes], check_exact=True)
    assert table.to_dask()["deaths_home"].sum().compute() == pytest.approx(frame["deaths_home"].sum())
    assert not any(client.run(lambda: "torch" in __import__("sys").modules).values())


def test_extending_continues_the_sequence_and_computes_only_new_rows(client, tmp_path):
    model = counting(log := tmp_path / "log")
    explorer.sweep(model, samples=128, out=tmp_path / "a", client=client)
    longer = explorer.sweep(model, samples=512, out=tmp_path / "a", client=client)
    explorer.sweep(model, vary=dict(reversed(BOX.items())), samples=512, out=tmp_path / "a", client=client)
    assert len(log.read_text()) == 512
    pd.testing.assert_frame_equal(longer.to_pandas(), explorer.sweep(model, samples=512, client=client).to_pandas())


@pytest.mark.parametrize("damage", ["cut", "flipped", "deleted", "swapped"])
def test_a_damaged_part_alone_is_computed_again(damage, client, tmp_path, recwarn):
    model = counting(log := tmp_path / "log")
    table = explorer.sweep(model, samples=256, out=tmp_path / "a", client=client)
    before, (first, part, *_) = table.to_pandas(), sorted((tmp_path / "a" / "parts").iterdir())
    content = bytearray(part.read_bytes())
    content[content.index(before["y"].to_numpy()[70].tobytes()[:4])] ^= 1
    part.write_bytes({"cut": content[:500], "swapped": first.read_bytes()}.get(damage, content))
    (part.parent / "part.tmp").write_text("stray")
    if damage == "deleted":
        part.unlink()
        assert len(table.to_pandas()) == 192 and "lacks 64" in str(recwarn.pop().message)
    else:
        assert table.status()["damaged_parts"] == [part.name]
        with pytest.raises(explorer.ExplorerError, match="is damaged"):
            table.to_pandas()
    pd.testing.assert_frame_equal(
        explorer.sweep(model, samples=256, out=tmp_path / "a", client=client).to_pandas(), before
    )
    assert len(log.read_text()) == 256 + 64


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"vary": {"a": (0, 2), "b": (1, 5)}}, "box a high was 1 and is now 2"),
        ({"vary": {"a": (0, 1)}, "fixed": {"b": 2}}, "box b was"),
        ({"samples": 8}, "16 samples"),
    ],
)
def test_other_settings_are_refused_by_name(change, message, client, tmp_path):
    before = explorer.sweep(product, samples=16, out=tmp_path, client=client).to_pandas()
    with pytest.raises(explorer.ExplorerError, match=message):
        explorer.sweep(product, **{"samples": 16} | change, out=tmp_path, client=client)
    pd.testing.assert_frame_equal(explorer.open_table(tmp_path).to_pandas(), before)


SOURCE = """
import numpy as np
SCALE = 2
TABLE = {"weights": np.array([1.0, 2.0])}
class Tax:
    rate = 0.5
def helper(a):
    return a + 1
def mine(a):
    return {"y": SCALE * helper(a) * TABLE["weights"][0] * Tax.rate}
"""


def from_source(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return explorer.model(parameters={"a": (0, 1)})(namespace["mine"])


@pytest.mark.parametrize(
    ("old", "new", "piece"),
    [
        ("SCALE = 2", "SCALE = 3", "value of SCALE"),
        ("a + 1", "a - 1", "code of helper"),
        ("[1.0,", "[1.5,", "value of TABLE"),
        ("0.5", "0.6", "code of Tax"),
    ],
)
def test_a_changed_model_is_refused_but_a_new_comment_is_not(old, new, piece, client, tmp_path):
    explorer.sweep(from_source(SOURCE), samples=4, out=tmp_path, client=client)
    explorer.sweep(
        from_source(SOURCE.replace("def mine", "# a remark\n\ndef mine")), samples=8, out=tmp_path, client=client
    )
    with pytest.raises(explorer.ExplorerError, match=rf"model has changed \({piece}\)"):
        explorer.sweep(from_source(SOURCE.replace(old, new)), samples=16, out=tmp_path, client=client)


def test_a_second_writer_a_foreign_folder_and_a_newer_format_are_refused(client, tmp_path):
    table = explorer.sweep(product, samples=4, out=tmp_path / "a", client=client)
    with sole_writer(tmp_path / "a"), pytest.raises(explorer.ExplorerError, match="already writing"):
        explorer.sweep(product, samples=8, out=tmp_path / "a", client=client)
    with pytest.raises(explorer.ExplorerError, match="holds no table"):
        explorer.sweep(product, samples=4, out=tmp_path, client=client)
    (tmp_path / "a" / "manifest.json").write_text(json.dumps(table.manifest | {"format_version": 99}))
    with pytest.raises(explorer.ExplorerError, match="Upgrade"):
        explorer.open_table(tmp_path / "a")


def test_an_unbalanced_size_is_kept_and_warned_of_once(client):
    with pytest.warns(explorer.ExplorerWarning, match="64 or 128") as caught:
        assert len(explorer.sweep(product, samples=100, client=client)) == 100
    assert len(caught) == 1


def test_each_kind_of_failure_marks_its_own_row(client):
    @explorer.model(
        parameters={"n": explorer.IntegerRange(0, 99)},
        outcomes=["y", explorer.Outcome("maybe", sometimes_undefined=True)],
    )
    def awkward(n):
        print("a model may print")
        if n == 3:
            raise ZeroDivisionError("no economy")
        if n == 11:
            os._exit(3)
        if n == 17:
            os.kill(os.getpid(), signal.SIGKILL)
        while n == 23:
            pass
        if n == 29:
            raise SystemExit
        return {
            "y": {5: np.nan, 7: np.inf, 13: "text"}.get(n, n),
            "maybe": np.nan if n % 2 else 1,
            "converged": n != 19,
        }

    with pytest.warns(explorer.ExplorerWarning, match="1 not converged, 8 failed"):
        table = explorer.sweep(awkward, grid={"n": range(64)}, time_limit=1.5, client=client)
    frame = table.to_pandas()
    reasons = {
        3: "no economy",
        5: "NaN",
        7: "infinite",
        11: "exit status 3",
        13: "real number",
        17: "signal 9",
        19: "converged",
        23: "time limit",
        29: "SystemExit",
    }
    assert list(frame.index[frame["status"] != "ok"]) == list(reasons)
    assert all(reason in frame["message"][row] for row, reason in reasons.items())
    assert frame["y"].dropna().to_dict() == {n: n for n in range(64) if n not in reasons}
    assert sum(each["rows"] for each in table.status()["reasons"]) == 9


def test_a_row_that_kills_the_dask_worker_itself_is_found_and_lost_workers_are_replaced():
    this_test = os.getpid()

    @explorer.model(parameters={"n": explorer.IntegerRange(0, 99)})
    def fatal(n):
        if n == 9:
            worker = psutil.Process().parent().parent()  # A supervisor stands between this process and the worker.
            assert this_test in [each.pid for each in worker.parents()], "only what this test started may be killed"
            worker.kill()
            time.sleep(10)
        return {"y": n}

    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        pytest.warns(explorer.ExplorerWarning, match="worker-ttl"),
    ):
        frame = explorer.sweep(fatal, grid={"n": range(32)}, workers=2).to_pandas()
    assert list(frame.index[frame["status"] != "ok"]) == [9]


def test_failed_rows_are_kept_until_retried(client, tmp_path):
    switch = tmp_path / "fixed"

    @explorer.model(parameters=BOX)
    def flaky(a, b):
        return {"y": 1 / (switch.exists() or a < 0.5)}

    def statuses(**options):
        return explorer.sweep(flaky, samples=64, out=tmp_path / "a", client=client, **options).status()

    with pytest.warns(explorer.ExplorerWarning):
        assert statuses()["failed"] == 32
        switch.touch()
        assert statuses()["failed"] == 32
    assert statuses(retry_failed=True)["ok"] == 64


def test_a_model_that_never_succeeds_says_why_and_leaves_the_folder_usable(client, tmp_path):
    broken = explorer.model(parameters=BOX)(lambda a, b: a * b)
    with pytest.raises(explorer.ExplorerError, match="return a dict"):
        explorer.sweep(broken, samples=8, out=tmp_path, client=client)
    assert len(explorer.sweep(product, samples=8, out=tmp_path, client=client)) == 8


def test_numba_and_vectorised_models(client):
    @explorer.model(parameters=BOX, outcomes=["y", "z"])
    @numba.njit
    def compiled(a, b, steps=3):
        total = 0.0
        for _ in range(steps):
            total += a * b
        return total, a

    @explorer.model(parameters=BOX, vectorised=True)
    def arrays(a, b):
        if (a > 0.875).any():
            raise ValueError("too large")
        a *= 3
        return {"y": a * b}

    frame = explorer.sweep(compiled, samples=64, client=client).to_pandas()
    np.testing.assert_allclose(frame["y"], 3 * frame["a"] * frame["b"])
    with pytest.warns(explorer.ExplorerWarning, match="8 failed"):
        np.testing.assert_allclose(
            explorer.sweep(arrays, samples=64, client=client).to_pandas()["y"], frame["y"].where(frame["a"] <= 0.875)
        )


def test_a_rows_seed_reproduces_it(client):
    noisy = explorer.model(parameters={"a": (0, 1)})(lambda a, seed: {"y": np.random.default_rng(seed).normal(a)})
    frame = explorer.sweep(noisy, samples=32, client=client).to_pandas()
    assert frame["seed"].is_unique
    assert noisy.simulate(a=frame["a"][5], seed=frame["seed"][5]).outcomes["y"] == frame["y"][5]


def test_the_users_points_keep_their_order_and_cannot_change_under_a_table(client, tmp_path):
    (tmp_path / "points.csv").write_text("My points\n B ;A\n2;0,5\n3;0,25\n")
    table = explorer.sweep(product, points=tmp_path / "points.csv", out=tmp_path / "a", client=client)
    assert list(table.to_pandas()["y"]) == [1, 0.75]
    with pytest.raises(explorer.ExplorerError, match="design digest"):
        explorer.sweep(product, points={"a": [0.25, 0.5], "b": [2, 3]}, out=tmp_path / "a", client=client)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, b: {}, 'no argument "a"'),
        (lambda a, b, c: {}, '"c".*has no value'),
        (lambda a, b, status=1: {}, "Rename"),
    ],
)
def test_a_function_that_does_not_fit_its_declaration_is_refused(function, message):
    with pytest.raises(explorer.ExplorerError, match=message):
        explorer.model(parameters=BOX)(function)


@pytest.mark.filterwarnings("ignore:.*may be wrong in size")
def test_batches_grow_for_a_cheap_model_and_stay_single_for_a_slow_one(client):
    def batch_sizes(seconds, samples):
        @explorer.model(parameters={"a": (0, 1)}, vectorised=True)
        def sized(a):
            time.sleep(seconds * len(a))
            return {"size": np.full(len(a), len(a))}

        return explorer.sweep(sized, samples=samples, client=client).to_pandas()["size"]

    assert batch_sizes(0, 2**16).max() > 1000
    assert batch_sizes(1.1, 8).max() == 1


def test_parts_tile_the_rows_and_stay_few():
    spans = list(part_spans(10**7))
    assert len(spans) < 250 and spans[-1][1] == 10**7
    assert all(part_span(start) == part_span(stop - 1) == (start, stop) for start, stop in spans[:-1])


def test_a_local_cluster_listens_on_loopback_only_and_leaves_no_process():
    me = psutil.Process()
    before = set(me.children())
    with local_cluster(1, dashboard=False) as (client, _):
        client.wait_for_workers(1, timeout=120)
        started = set(me.children()) - before
        listening = [
            each for process in (me, *started) for each in process.net_connections() if each.status == "LISTEN"
        ]
        assert started and {each.laddr.ip for each in listening} == {"127.0.0.1"}
        assert list(client.run(lambda: os.environ["NUMBA_NUM_THREADS"]).values()) == ["1"]
    assert not any(process.is_running() for process in started)
