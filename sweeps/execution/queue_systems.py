"""How jobs are submitted to, listed in and removed from each kind of batch queue."""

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

import psutil

from sweeps.core.errors import ClusterError, describe

_COMMAND_SECONDS = 120  # SLURM's commands give up on a busy controller sooner than this.


@dataclass(frozen=True)
class StuckJobs:
    """How to find the jobs that a queue has failed to start, and that it keeps until someone removes them."""

    #: It takes a user's name, as `QueueSystem.list_command` does.
    list_command: tuple[str, ...]
    #: What follows the job's number in the line of such a job.
    line: str
    #: With the job's number after it, this prints details, and `reason` finds the cause in them.
    details_command: tuple[str, ...]
    reason: str
    #: What to say if the details give no cause. Without this, the job may only be held by someone, and it stays.
    usual_reason: str = ""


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
    #: What `list_command` says if it fails only because there is no job.
    says_when_empty: str | None = None
    stuck_jobs: StuckJobs | None = None
    #: These characters have a meaning of their own in the path of a log.
    special_in_log: str = ""

    @property
    def section(self) -> str:
        return f"[{self.name.lower()}]"

    def check_log_folder(self, logs: Path) -> None:
        special = "'\\" + self.special_in_log
        if not str(logs).isprintable() or set(special) & set(str(logs)):
            raise ClusterError(f"{self.name} cannot log to {str(logs)!r}. Choose a folder without {' '.join(special)}")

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

    def look(self, numbers: Collection[str]) -> dict[str, str] | None:
        """Return those of these jobs that have ended or can never start, or None if the queue does not say.

        Each has the reason why it cannot start, or empty text if it has left the queue.
        """
        if (listed := self._list(self.list_command)) is None:
            return None
        unfinished = set(re.findall(r"^\s*(\d+)", listed, re.MULTILINE))
        ended = {number: "" for number in numbers if number not in unfinished}
        if stuck := self.stuck_jobs:
            suspects = listed if stuck.list_command == self.list_command else self._list(stuck.list_command) or ""
            for number in set(numbers) & set(re.findall(rf"^\s*(\d+){stuck.line}", suspects, re.MULTILINE)):
                found = re.search(stuck.reason, _output_of([*stuck.details_command, number]))
                if reason := " ".join(found[1].split()) if found else stuck.usual_reason:
                    ended[number] = reason
        return ended

    def _list(self, command: Sequence[str]) -> str | None:
        with suppress(OSError, subprocess.TimeoutExpired):
            # After `su`, the variables may still name another user than the one who owns the jobs.
            answer = _run([*command, psutil.Process().username()])
            if answer.returncode == 0:
                return answer.stdout
            if self.says_when_empty and re.search(self.says_when_empty, answer.stdout + answer.stderr):
                return ""
        return None

    def cancel(self, numbers: Collection[str]) -> None:
        """A job that cannot be cancelled ends by itself when it finds no scheduler."""
        if numbers:
            _output_of([self.cancel_command, *numbers])


def _output_of(command: Sequence[str]) -> str:
    with suppress(OSError, subprocess.TimeoutExpired):
        return _run(command).stdout
    return ""


def _run(command: Sequence[str], text: str = "") -> subprocess.CompletedProcess[str]:
    # A user's own defaults for squeue, such as one partition, would hide jobs.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    environment["LSB_BJOBS_FORMAT"] = "jobid stat"  # A user or a site may have put another column first.
    return subprocess.run(
        command, input=text, capture_output=True, text=True, errors="replace", env=environment, timeout=_COMMAND_SECONDS
    )


_SQUEUE = ("squeue", "--all", "--noheader", "--format=%i %r", "--user")
SLURM = QueueSystem(
    "SLURM",
    "sbatch",
    "scancel",
    _SQUEUE,
    ("--output={log}",),
    number_in_log="%j",
    stuck_jobs=StuckJobs(
        _SQUEUE, r" .*requeued.held", ("scontrol", "show", "job"), r"Reason=(\S+)", "its launch failed, and it is held"
    ),
)
PBS = QueueSystem(
    "PBS",
    "qsub",
    "qdel",
    ("qselect", "-u"),
    ("-o {log}", "-j oe", "-S /bin/bash"),
    stuck_jobs=StuckJobs(
        ("qselect", "-h", "s", "-u"), "", ("qstat", "-f"), r"comment = (.*too many failed attempts.*)"
    ),
    special_in_log=":",
)
# A file of defaults may have chosen other states. These are pending, running and suspended.
_QSTAT = ("qstat", "-s", "prs", "-u")
SGE = QueueSystem(
    "SGE",
    "qsub",
    "qdel",
    _QSTAT,
    ("-o {log}", "-S /bin/bash"),
    # The state follows the priority, the name and the user.
    stuck_jobs=StuckJobs(
        _QSTAT, r"(?: +\S+){3} +E\w*\b", ("qstat", "-j"), r"error reason[ \d]*:(.*)", "it is in the error state Eqw"
    ),
    special_in_log=":,$",
)
LSF = QueueSystem(
    "LSF",
    "bsub",
    "bkill",
    ("bjobs", "-u"),
    ("-o {log}",),
    script_on_standard_input=True,
    says_when_empty=r"No (unfinished )?job found",
)
