"""Real schedulers, workers and clients in separate processes and folders, killed at bad moments."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from functools import partial

import pandas as pd
import psutil
import pytest

import explorer
from sweeps.core.version import VERSION
from sweeps.execution.slurm import Slurm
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
    doomed, _ = worker("first"), worker("second")
    table, arguments = home / "stormy", [*SWEEP, "stormy", "--scheduler", address]
    client = start(arguments, cwd=home)
    before = wait_until(lambda: stored(table))
    assert explorer.open_table(table).status()["running"]
    doomed.kill()
    wait_until(lambda: stored(table) > before)
    client.kill()
    client.wait()
    status = explorer.open_table(table).status()
    assert status["missing"] and not status["running"]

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


def test_the_slurm_job_script(tmp_path):
    options = {
        "cores": 4,
        "memory": "8GB",
        "walltime": "02:00:00",
        "queue": "short",
        "job_script_prologue": ["module load python"],
    }
    with Slurm(3, None, options, tmp_path / "my 5% study").cluster() as cluster:
        script = cluster.job_script()
    assert f"#SBATCH --output='{tmp_path}/my 5%% study/%j.log'" in script
    for line in (
        "#SBATCH -p short",
        "--cpus-per-task=4",
        "-t 02:00:00",
        "module load python",
        "NUMBA_NUM_THREADS=1",
        "NUMBA_CACHE_DIR",
    ):
        assert line in script
    assert "--nthreads 1" in script and "--nworkers 4" in script and "tcp://127.0.0.1:" in script
