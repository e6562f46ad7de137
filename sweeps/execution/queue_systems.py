"""How jobs are submitted to, listed in and removed from each kind of batch queue."""

import getpass
import os
import re
import shlex
import subprocess
import tempfile
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweeps.core.errors import ClusterError, describe

_COMMAND_SECONDS = 120  # SLURM's commands give up on a busy controller sooner than this.


@dataclass(frozen=True)
class QueueSystem:
    name: str
    submit_command: str
    cancel_command: str
    #: With a user's name after it, this prints a line per unfinished job that starts with the job's number.
    list_command: tuple[str, ...]
    #: The directives that send all output of a job to the file {log}, and others that every job needs.
    directives: tuple[str, ...]
    #: What stands for the job's number in the name of that file, if anything does.
    number_in_log: str | None = None
    script_on_standard_input: bool = False

    @property
    def section(self) -> str:
        return f"[{self.name.lower()}]"

    def check_log_folder(self, logs: Path) -> None:
        if not str(logs).isprintable() or set("'\\") & set(str(logs)):
            raise ClusterError(
                f"{self.name} cannot log to {str(logs)!r}. Choose a folder without quotes or backslashes."
            )

    def log_path(self, logs: Path, name: str, number: str) -> Path:
        return logs / f"{number if self.number_in_log else name}.log"

    def script(self, scheduler: str, name: str, logs: Path, options: Mapping[str, Any]) -> str:
        """Return the script of a job whose workers have names that start with `name`."""
        try:
            import dask_jobqueue  # It loads Dask.
        except ImportError:
            raise ClusterError(
                f'{self.name} needs dask-jobqueue. Install it with: pip install "dask-jobqueue>=0.9"'
            ) from None
        folder = Path(str(logs).replace("%", "%%")) if self.number_in_log else logs
        log = shlex.quote(str(self.log_path(folder, name, self.number_in_log or "")))
        directives = [each.format(log=log) for each in self.directives] + list(options.get("job_extra_directives", ()))
        job_class = getattr(dask_jobqueue, f"{self.name}Cluster").job_cls
        try:
            return str(job_class(scheduler, name, **{**options, "job_extra_directives": directives}).job_script())
        except (ValueError, TypeError) as error:
            raise ClusterError(
                f"The {self.name} settings were refused ({describe(error)}). Check {self.section}."
            ) from None

    def submit(self, script: str) -> str:
        """Return the number of the new job."""
        with tempfile.TemporaryDirectory(prefix="epi-explorer-job-") as folder:
            path = Path(folder) / "job.sh"
            path.write_bytes(os.fsencode(script))
            try:
                if self.script_on_standard_input:
                    answer = _run([self.submit_command], script)
                else:
                    answer = _run([self.submit_command, str(path)])
            except FileNotFoundError:
                raise ClusterError(
                    f"{self.submit_command} is not here. Run the study on a login node, or give --workers."
                ) from None
            except (OSError, subprocess.TimeoutExpired) as error:
                raise ClusterError(f"{self.name} does not answer ({describe(error)}). Try again later.") from None
        # A site may print notices with other numbers before the answer.
        numbers = re.findall(r"(?:^|\bjob <?)(\d+)(?=[.;>]|$| \(| on cluster)", answer.stdout, re.M | re.I)
        if answer.returncode or not numbers:
            said = " ".join((answer.stderr or answer.stdout).split())
            raise ClusterError(f"{self.name} refuses the job ({said}). Check {self.section}.")
        return str(numbers[-1])

    def unfinished_jobs(self) -> set[str] | None:
        """Return the numbers of the user's jobs that wait or run, or None if the queue does not say."""
        with suppress(OSError, KeyError, subprocess.TimeoutExpired):
            answer = _run([*self.list_command, getpass.getuser()])
            if answer.returncode == 0:
                return set(re.findall(r"^\s*(\d+)", answer.stdout, re.MULTILINE))
        return None

    def cancel(self, numbers: Collection[str]) -> None:
        """A job that cannot be cancelled ends by itself when it finds no scheduler."""
        if numbers:
            with suppress(OSError, subprocess.TimeoutExpired):
                _run([self.cancel_command, *numbers])


def _run(command: Sequence[str], text: str = "") -> subprocess.CompletedProcess[str]:
    # A user's own defaults for squeue, such as one partition, would hide jobs.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    return subprocess.run(
        command, input=text, capture_output=True, text=True, errors="replace", env=environment, timeout=_COMMAND_SECONDS
    )


SLURM = QueueSystem(
    "SLURM",
    "sbatch",
    "scancel",
    ("squeue", "--all", "--noheader", "--format=%i", "--user"),
    ("--output={log}",),
    number_in_log="%j",
)
PBS = QueueSystem("PBS", "qsub", "qdel", ("qselect", "-u"), ("-o {log}", "-j oe"))
SGE = QueueSystem("SGE", "qsub", "qdel", ("qstat", "-u"), ("-o {log}", "-S /bin/bash"))
LSF = QueueSystem("LSF", "bsub", "bkill", ("bjobs", "-u"), ("-o {log}",), script_on_standard_input=True)
