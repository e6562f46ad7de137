"""The section of a study that asks a batch queue for workers."""

from dataclasses import replace
from pathlib import Path

from pydantic import Field

from explorer.studies.sections import Names, Section
from sweeps.execution import slurm
from sweeps.execution.placement import Placement

QUEUE_WAIT_SECONDS = 24 * 3600  # A busy queue can keep a job waiting overnight.


class Slurm(Section):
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


def with_queue(placement: Placement, section: Slurm | None, folder: Path) -> Placement:
    """Return the placement with the study's queue, unless the user has asked for workers or a scheduler."""
    if section is None or placement.on_dask:
        return placement
    options = section.arguments("jobs", "scheduler_interface")
    queue = slurm.Slurm(section.jobs, section.scheduler_interface, options, folder.absolute() / "slurm-logs")
    return replace(placement, client=queue, worker_wait=placement.worker_wait or QUEUE_WAIT_SECONDS)
