"""The sections of a study that ask a batch queue for workers."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from explorer.studies.sections import Names, Section, StudyError
from sweeps.execution.left_keys import remove_left_queue_keys
from sweeps.execution.own_clusters import BatchQueue
from sweeps.execution.placement import Placement
from sweeps.execution.queue_systems import LSF, PBS, SGE, SLURM, QueueSystem

QUEUE_WAIT_SECONDS = 24 * 3600  # A busy queue can keep a job waiting overnight.
_HOURS_MINUTES_SECONDS = r"^\d+:\d\d:\d\d$"
_MEMORY_REQUEST = r"(mem|rss|h_data|virtual_free|\bmf|\bvf)\w*="  # Each site has its own name for SGE's.


class Queue(Section):
    system: ClassVar[QueueSystem]

    jobs: int = Field(ge=1, le=10_000)
    cores: int = Field(ge=1)
    memory: str
    walltime: str = "01:00:00"
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    scheduler_interface: str | None = None
    python: str | None = None
    job_extra_directives: Names | None = None
    job_script_prologue: Names | None = None

    def job_options(self) -> dict[str, Any]:
        """Return the settings under the names that dask-jobqueue has for them."""
        return self.arguments("jobs", "scheduler_interface")


class Slurm(Queue):
    system = SLURM


class Pbs(Queue):
    system = PBS

    resource_spec: str | None = None


class Sge(Queue):
    system = SGE

    resource_spec: str | None = None
    parallel_environment: str = "smp"

    def job_options(self) -> dict[str, Any]:
        options = super().job_options()
        options["project"] = options.pop("account", None)
        # dask-jobqueue does not ask SGE for the cores and the memory that its workers use.
        cores = f"-pe {options.pop('parallel_environment')} {self.cores}"
        own = self.job_extra_directives or []
        has_memory = re.search(_MEMORY_REQUEST, " ".join([self.resource_spec or "", *own]))
        ours = ([cores] if self.cores > 1 else []) + ([] if has_memory else [self._memory_request()])
        return options | {"job_extra_directives": ours + own}

    def _memory_request(self) -> str:
        """SGE counts memory per core. `h_vmem` would also kill a job for memory that it maps and never uses."""
        from dask.utils import parse_bytes

        try:
            return f"-l mem_free={math.ceil(parse_bytes(self.memory) / self.cores / 2**20)}M"
        except ValueError:
            raise StudyError(f'[sge] memory must be an amount such as "8GB", not {self.memory!r}.') from None


class Lsf(Queue):
    system = LSF

    walltime: str = Field("01:00:00", pattern=_HOURS_MINUTES_SECONDS)

    def job_options(self) -> dict[str, Any]:
        options = super().job_options()
        options["project"] = options.pop("account", None)
        hours, minutes, seconds = map(int, self.walltime.split(":"))
        options["walltime"] = str(60 * hours + minutes + (seconds > 0))  # LSF counts in whole minutes.
        return options


def only_queue(*sections: Queue | None) -> Queue | None:
    given = [section for section in sections if section]
    if len(given) > 1:
        raise StudyError(f"A study has one queue. Keep one of {', '.join(each.system.section for each in given)}.")
    return given[0] if given else None


def with_queue(placement: Placement, section: Queue | None, folder: Path) -> Placement:
    """Return the placement with the study's queue, unless the user has asked for workers or a scheduler."""
    remove_left_queue_keys(folder)
    if section is None or placement.on_dask:
        return placement
    logs = folder.absolute() / f"{section.system.name.lower()}-logs"
    queue = BatchQueue(section.system, section.jobs, section.scheduler_interface, section.job_options(), logs)
    return replace(placement, client=queue, worker_wait=placement.worker_wait or QUEUE_WAIT_SECONDS)
