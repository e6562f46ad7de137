"""Dask workers that run as SLURM jobs."""

import shlex
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sweeps.core.errors import ClusterError, describe
from sweeps.execution.network import LOOPBACK, NO_DASHBOARD


class Slurm:
    """Workers as SLURM jobs, each replaced when it ends. `options` are those of `dask_jobqueue.SLURMCluster`."""

    def __init__(self, jobs: int, scheduler_interface: str | None, options: Mapping[str, Any], logs: Path) -> None:
        self.jobs, self.logs = jobs, logs
        if not str(logs).isprintable() or set("'\\") & set(str(logs)):
            raise ClusterError(f"SLURM cannot log to {str(logs)!r}. Choose a folder without quotes or backslashes.")
        log = str(logs).replace("%", "%%") + "/%j.log"
        scheduler: dict[str, Any] = dict(NO_DASHBOARD)
        # Compute nodes cannot reach loopback, but listening any wider is the user's choice.
        interface = scheduler_interface or options.get("interface")
        scheduler |= {"interface": interface} if interface else {"host": LOOPBACK}
        on_node = [
            "export NUMBA_NUM_THREADS=1",
            # Many nodes filling one cache on a network disk can corrupt it.
            'export NUMBA_CACHE_DIR="$(mktemp -d)"',
        ]
        worker = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        self.options = {
            "job_name": "epi-explorer",
            "python": shlex.quote(sys.executable),
            **options,
            "processes": options["cores"],
            "job_extra_directives": [f"--output={shlex.quote(log)}", *options.get("job_extra_directives", ())],
            "job_script_prologue": [*on_node, *options.get("job_script_prologue", ())],
            "worker_extra_args": worker if interface else [*worker, "--host", LOOPBACK],
            "scheduler_options": scheduler,
        }

    def cluster(self) -> Any:
        try:
            from dask_jobqueue import SLURMCluster
        except ImportError:
            raise ClusterError('SLURM needs dask-jobqueue. Install it with: pip install "dask-jobqueue>=0.9"') from None
        try:
            return SLURMCluster(**self.options)
        except (ValueError, RuntimeError) as error:
            raise ClusterError(f"The SLURM settings were refused ({describe(error)}). Check [slurm].") from None

    @contextmanager
    def start(self) -> Iterator[Any]:
        with self.cluster() as cluster:
            _check_submission(cluster.job_script())
            self.logs.mkdir(exist_ok=True)
            cluster.adapt(minimum_jobs=self.jobs, maximum_jobs=self.jobs)
            yield cluster


def _check_submission(script: str) -> None:
    """Ask SLURM now, since a job that it refuses later would only look like a long queue."""
    try:
        answer = subprocess.run(["sbatch", "--test-only"], input=script, capture_output=True, text=True, check=False)
    except FileNotFoundError:
        raise ClusterError("sbatch is not here. Run the study on a login node, or give --workers.") from None
    if answer.returncode:
        raise ClusterError(f"SLURM refuses the job ({' '.join(answer.stderr.split())}). Check [slurm].")
