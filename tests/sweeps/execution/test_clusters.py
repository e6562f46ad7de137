"""Real schedulers, workers and clients in separate processes and folders, killed at bad moments."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest
from distributed import LocalCluster

import explorer
from sweeps.core.version import VERSION
from sweeps.execution import stopwatch
from tests.conftest import COMMAND, wait_until

MODEL = """
import time
import numpy as np
import explorer
from neighbour import scale

@explorer.model(parameters={"a": (0, 1), "kind": ["x", "y"]})
def slow(a, kind, seed):
    time.sleep(0.015)
    if a > 0.99:
        raise ValueError("too large")
    return {"y": scale(a) + np.random.default_rng(seed).normal() + (kind == "x")}
"""
SWEEP = [*COMMAND, "sweep", "model.py:slow", "--samples", "1024", "--out"]
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """The client's folder, with the model's files and the table of an undisturbed one-worker run."""
    folder = tmp_path_factory.mktemp("client")
    (folder / "model.py").write_text(MODEL)
    (folder / "neighbour.py").write_text("def scale(a):\n    return 2 * a\n")
    subprocess.run([*SWEEP, "calm", "--workers", "1"], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def cluster(start, tmp_path):
    """A scheduler's address and process, and a way to start workers."""

    def dask(name, *arguments, **options):
        (tmp_path / name).mkdir()
        return start([sys.executable, "-m", "dask", *arguments, *LOOPBACK], cwd=tmp_path / name, **options)

    file = tmp_path / "scheduler.json"
    scheduler = dask("scheduler", "scheduler", "--port", "0", "--scheduler-file", file)
    address = json.loads(wait_until(lambda: file.exists() and file.read_text().endswith("}") and file.read_text()))[
        "address"
    ]
    return (
        address,
        scheduler,
        lambda name, **options: dask(name, "worker", address, "--nthreads", "1", "--no-nanny", **options),
    )


def stored(folder):
    return explorer.open_table(folder).status()["stored"] if (folder / "manifest.json").exists() else 0


def assert_like_the_calm_run(folder):
    calm = explorer.open_table(folder.parent / "calm").to_pandas()
    pd.testing.assert_frame_equal(explorer.open_table(folder).to_pandas(), calm, check_exact=True)


def test_killing_a_worker_and_then_the_client_changes_nothing(home, cluster, start):
    address, _, worker = cluster
    doomed, survivor = worker("first"), worker("second")
    table, arguments = home / "stormy", [*SWEEP, "stormy", "--scheduler", address]
    client = start(arguments, cwd=home)
    before = wait_until(lambda: stored(table))
    assert explorer.open_table(table).status()["running"]
    activity = wait_until(lambda: (now := explorer.open_table(table).status()["activity"])["seconds_left"] and now)
    assert activity["workers"] in (1, 2) and 1 < activity["rows_per_second"] < 2 / 0.015 * 1.5
    doomed.kill()
    wait_until(lambda: stored(table) > before)
    assert psutil.Process(survivor.pid).children()
    client.kill()
    client.wait()
    wait_until(lambda: not psutil.Process(survivor.pid).children())
    status = explorer.open_table(table).status()
    assert status["missing"] and not status["running"] and status["activity"] is None

    worker("late")
    subprocess.run(arguments, cwd=home, check=True, capture_output=True)
    assert_like_the_calm_run(table)
    assert explorer.open_table(table).status()["runs"][-1]["rows_to_solve"] == status["missing"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_local_sweep_leaves_no_process_and_resumes(stop, home, start):
    arguments = [*SWEEP, stop.name, "--workers", "3"]
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    listening = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    client = start(arguments, cwd=home, stderr=subprocess.PIPE, text=True, preexec_fn=listening)
    wait_until(lambda: stored(home / stop.name))
    family = psutil.Process(client.pid).children(recursive=True)
    client.send_signal(stop)
    message = client.communicate(timeout=120)[1]
    if stop == signal.SIGINT:
        assert client.returncode == 130 and "same command continues" in message and "Traceback" not in message
    wait_until(lambda: not any(each.is_running() and each.status() != "zombie" for each in family))
    subprocess.run(arguments, cwd=home, check=True, capture_output=True)
    assert_like_the_calm_run(home / stop.name)


def test_a_disk_that_refuses_more_gives_advice_and_loses_nothing(home):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    arguments = [*SWEEP, "full", "--workers", "3"]
    done = subprocess.run(arguments, cwd=home, capture_output=True, text=True, preexec_fn=limit_files)
    assert done.returncode == 2 and "Nothing already stored is lost" in done.stderr and "Traceback" not in done.stderr
    assert not explorer.open_table(home / "full").status()["damaged_parts"]
    subprocess.run(arguments, cwd=home, check=True, capture_output=True)
    assert_like_the_calm_run(home / "full")


def test_a_lost_scheduler_is_reported_and_fails_no_row(home, cluster, start):
    address, scheduler, worker = cluster
    worker("only")
    client = start([*SWEEP, "orphan", "--scheduler", address], cwd=home, stderr=subprocess.PIPE, text=True)
    wait_until(lambda: stored(home / "orphan"))
    scheduler.kill()
    message = client.communicate(timeout=120)[1]
    assert client.returncode == 2 and "scheduler was lost" in message
    assert {each["message"] for each in explorer.open_table(home / "orphan").status()["reasons"]} <= {
        "ValueError: too large"
    }


def test_waiting_for_workers_is_visible_and_ends_with_advice(cluster, capsys):
    with pytest.raises(explorer.ExplorerError, match=r"No worker came.*dask worker"):
        explorer.sweep("travel", samples=4, client=cluster[0], worker_wait=5)
    assert "Waiting for workers" in capsys.readouterr().err


def test_a_worker_of_another_version_is_named(cluster, tmp_path):
    import sweeps

    copy = shutil.copytree(sweeps.__path__[0], tmp_path / "old" / "sweeps")
    (copy / "core" / "version.py").write_text("VERSION = '0.0.1'\n")
    cluster[2]("behind", env=os.environ | {"PYTHONPATH": str(copy.parent)})
    with pytest.raises(explorer.ExplorerError, match=f"epi-explorer 0.0.1 and this process has {VERSION}"):
        explorer.sweep("travel", samples=4, client=cluster[0])


def test_a_package_that_only_the_client_has_is_named(client, tmp_path, monkeypatch):
    (tmp_path / "site-packages").mkdir()
    (tmp_path / "site-packages" / "rare_solver.py").write_text("def solve(a):\n    return a\n")
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    import rare_solver

    model = explorer.model(parameters={"a": (0, 1)})(lambda a: {"y": rare_solver.solve(a)})
    with pytest.raises(explorer.ExplorerError, match=r"cannot load the model.*rare_solver"):
        explorer.sweep(model, samples=4, client=client)


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    (tmp_path / "script.py").write_text(
        "import explorer\n"
        "mine = explorer.model(parameters={'a': (0, 1)})(lambda a: {'y': a})\n"
        "print(len(explorer.sweep(mine, samples=8, workers=1)))\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "8\n"


def test_a_worker_with_other_source_code_under_the_same_version_is_refused(cluster, tmp_path):
    import sweeps

    copy = shutil.copytree(sweeps.__path__[0], tmp_path / "old" / "sweeps")
    with (copy / "model" / "results.py").open("a") as file:
        file.write("OLDER = True\n")
    cluster[2]("behind", env=os.environ | {"PYTHONPATH": str(copy.parent)})
    with pytest.raises(explorer.ClusterError, match="other source code"):
        explorer.sweep("travel", samples=4, client=cluster[0])


IN_PROCESS = dict(
    processes=False, protocol="tcp://", threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
)


@explorer.model(parameters={"a": (0, 1)}, outcomes=["y"])
def unhurried(a):
    time.sleep(0.1)
    return a


def test_a_cluster_that_adapts_from_no_workers_gets_work():
    with LocalCluster(n_workers=0, **IN_PROCESS) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="200ms")
        assert explorer.sweep(unhurried, samples=8, client=cluster, worker_wait=30).status()["ok"] == 8


def test_retiring_one_worker_of_a_threaded_cluster_loses_no_row(tmp_path):
    with LocalCluster(n_workers=2, **IN_PROCESS) as cluster, ThreadPoolExecutor(1) as pool:
        retired = pool.submit(lambda: wait_until(lambda: stored(tmp_path)) and cluster.scale(1))
        assert explorer.sweep(unhurried, samples=64, client=cluster, out=tmp_path).status()["ok"] == 64
        retired.result()


def test_time_in_which_the_machine_sleeps_does_not_count(monkeypatch):
    times = iter([0, 1, 3601, 3602])
    monkeypatch.setattr(stopwatch, "time", SimpleNamespace(monotonic=lambda: next(times)))
    watch = stopwatch.Stopwatch()
    assert [watch.read() for _ in range(3)] == [1, 6, 7]
