"""Batch queues. Small scripts stand in for the queue's commands, and run each job's real script on this machine."""

import os
import signal
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest

import explorer
from explorer.studies.queue import Lsf, Pbs, Sge, Slurm, with_queue
from sweeps.execution.left_keys import remove_left_local_keys
from sweeps.execution.placement import Placement
from sweeps.execution.queue_jobs import QueueJobs, job_options
from sweeps.execution.queue_systems import LSF, PBS, SGE, SLURM
from sweeps.execution.scheduler import WorkerRegister
from sweeps.files.locks import sole_writer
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
        (
            Sge,
            [
                "#$ -q short",
                "#$ -pe smp 4",
                "#$ -l mem_free=1908M",
                "h_rt=02:00:00",
                "#$ -o '/runs/my 5% study/job1.log'",
            ],
        ),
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


@pytest.mark.parametrize("own", [{"resource_spec": "h_vmem=3G"}, {"job_extra_directives": "-l m_mem_free=3G"}])
def test_sge_is_not_asked_for_memory_twice(own):
    assert "-l mem_free" not in str(Sge(jobs=1, cores=2, memory="6GB", **own).job_options())


def stand_in(folder, monkeypatch, **scripts):
    for name, script in scripts.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")


QSTAT = """[ "$1" = -j ] && echo "error reason    1:   can't open output file" && exit
cat <<END
job-ID  prior   name       user         state submit/start at     queue          slots
--------------------------------------------------------------------------------------
      7 0.55500 epi-explor Edith        Eqw   03/01/2026 10:00:00                    4
      8 0.55500 epi-explor Edith        qw    03/01/2026 10:00:00                    4
END"""
HELD = '[ $2 = 7 ] && echo "comment = job held, too many failed attempts to run"; true'


@pytest.mark.parametrize(
    ("system", "scripts", "over"),
    [
        (LSF, {"bjobs": "echo No unfinished job found >&2; exit 255"}, {"7": "", "8": "", "9": ""}),
        (LSF, {"bjobs": "echo LSF is down. Please wait >&2; exit 255"}, None),
        (LSF, {"bjobs": "echo JOBID STAT; echo 7 PEND; echo 8 RUN"}, {"9": ""}),
        (SGE, {"qstat": QSTAT}, {"7": "can't open output file", "9": ""}),
        (
            PBS,
            {"qselect": "echo 7.server; echo 8.server", "qstat": HELD},
            {"7": "job held, too many failed attempts to run", "9": ""},
        ),
        (
            SLURM,
            {"squeue": "echo 7 launch failed requeued held; echo 8 JobHeldUser", "scontrol": "exit 1"},
            {"7": "its launch failed, and it is held", "9": ""},
        ),
    ],
)
def test_each_queue_tells_which_jobs_are_over(system, scripts, over, tmp_path, monkeypatch):
    stand_in(tmp_path, monkeypatch, **scripts)
    assert system.look(["7", "8", "9"]) == over


def test_jobs_in_an_error_state_are_removed_and_stop_the_run(tmp_path, monkeypatch):
    submit = """echo 'Your job 7 ("epi-explorer") has been submitted'"""
    stand_in(tmp_path, monkeypatch, qsub=submit, qstat=QSTAT, qdel=f"echo $1 >> {tmp_path}/removed")
    monkeypatch.setattr("sweeps.execution.queue_jobs._SHORTEST_LOOK_SECONDS", 0)
    jobs = QueueJobs(SGE, 1, lambda _: "", tmp_path, WorkerRegister())
    with pytest.raises(explorer.ClusterError, match=r"3 SGE jobs in a row could not start.*can't open output file"):
        wait_until(jobs.replace_ended)
    assert (tmp_path / "removed").read_text().split() == ["7"] * 3


def test_a_later_run_removes_the_keys_of_a_killed_one_but_not_those_of_a_live_one(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    in_queue, local = tmp_path / "study" / "pbs-logs" / ".keys-1", tmp_path / "epi-1"

    def run_later():
        with_queue(Placement(workers=1), None, tmp_path / "study")
        remove_left_local_keys()
        return [in_queue.exists(), local.exists()]

    for folder in (in_queue, local):
        folder.mkdir(parents=True)
        (folder / "key.pem").touch()
    with sole_writer(tmp_path / "study"), sole_writer(local):
        assert run_later() == [True, True]
    assert run_later() == [False, False]
