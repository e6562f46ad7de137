"""Batch queues. Small scripts stand in for the queue's commands, and run each job's real script on this machine."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import explorer
from explorer.studies.queue import Lsf, Pbs, Sge, Slurm, with_queue
from sweeps.execution.placement import Placement
from sweeps.execution.queue_jobs import job_options
from tests.conftest import wait_until

SUBMIT = """#!/bin/bash
cd "$(dirname "$0")"
cat ${1:+"$1"} > script.$$
setsid bash -c 'exec bash script.$0 > "$(cat logs-folder)/$$.log" 2>&1' $$ < /dev/null > /dev/null 2>&1 &
echo $! >> jobs
echo "Submitted batch job $!"
"""
LIST = """#!/bin/bash
for job in $(cat "$(dirname "$0")/jobs"); do grep -qs "^State:.[RSD]" /proc/$job/status && echo $job; done; true
"""
CANCEL = (
    '#!/bin/bash\nfor job; do grep -qx "$job" "$(dirname "$0")/jobs" && kill -9 -- -"$job"; done 2>/dev/null; true\n'
)


@pytest.fixture
def jobs(tmp_path, monkeypatch):
    """It returns the numbers of the jobs that have been submitted."""
    (folder := tmp_path / "bin").mkdir()
    for name, text in {"sbatch": SUBMIT, "squeue": LIST, "scancel": CANCEL}.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    (folder / "jobs").touch()
    (folder / "logs-folder").write_text(str(tmp_path / "slurm-logs"))
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    return lambda: list(map(int, (folder / "jobs").read_text().split()))


@explorer.model(parameters={"a": (0, 1)}, outcomes=["y"])
def slow(a):
    import time

    time.sleep(0.1)
    return (a - 0.3) ** 2


def queue(folder, **settings):
    return with_queue(Placement(), Slurm(jobs=1, cores=2, memory="2GB", **settings), folder).client


def test_a_job_with_several_workers_is_replaced_and_then_serves_a_search(jobs, tmp_path):
    def end_first_job():
        wait_until(lambda: list(tmp_path.glob("table/parts/*.parquet")))
        os.killpg(jobs()[0], signal.SIGKILL)

    client = queue(tmp_path)
    with client.held(), ThreadPoolExecutor(1) as pool:
        ended = pool.submit(end_first_job)
        assert explorer.sweep(slow, samples=64, client=client, out=tmp_path / "table").status()["ok"] == 64
        ended.result()
        assert explorer.optimize(slow, {"a": (0, 1)}, minimize="y", trials=12, client=client).value < 1e-3
    assert len(jobs()) == 2 and not list((tmp_path / "slurm-logs").glob(".keys*"))
    written = [*(tmp_path / "slurm-logs").glob("*.log"), *(tmp_path / "bin").glob("script.*")]
    assert len(written) == 4 and not any("PRIVATE KEY" in path.read_text() for path in written)


def test_jobs_that_die_at_once_stop_the_run_with_their_log(jobs, tmp_path):
    client = queue(tmp_path, job_script_prologue=["echo no such module: python/9", "exit 1"])
    with pytest.raises(explorer.ClusterError, match=r"(?s)3 SLURM jobs in a row.*no such module: python/9"):
        explorer.sweep(slow, samples=8, client=client)
    assert len(jobs()) == 3


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        (
            Slurm,
            ["#SBATCH -p short", "--cpus-per-task=4", "-t 02:00:00", "#SBATCH --output='/runs/my 5%% study/%j.log'"],
        ),
        (Pbs, ["#PBS -q short", "ncpus=4", "walltime=02:00:00", "#PBS -o '/runs/my 5% study/job1.log'"]),
        (Sge, ["#$ -q short", "#$ -pe smp 4", "h_rt=02:00:00", "#$ -o '/runs/my 5% study/job1.log'"]),
        (Lsf, ["#BSUB -q short", "#BSUB -n 4", "#BSUB -W 120", "#BSUB -o '/runs/my 5% study/job1.log'"]),
    ],
)
def test_each_queue_gets_its_own_script(kind, lines, tmp_path):
    section = kind(
        jobs=3, cores=4, memory="8GB", walltime="02:00:00", queue="short", job_script_prologue="module load python"
    )
    options = job_options(section.job_options(), ["--tls-key", "key.pem"], on_loopback=True)
    script = section.system.script("tls://127.0.0.1:1", "job1", type(tmp_path)("/runs/my 5% study"), options)
    for line in (*lines, "module load python", "NUMBA_NUM_THREADS=1", "--nthreads 1", "--nworkers 4", "--protocol tls"):
        assert line in script
