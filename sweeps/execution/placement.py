"""Where rows are solved, and how long they may take."""

from dataclasses import dataclass
from typing import Any

from sweeps.core.checks import check_seconds, whole_number
from sweeps.core.errors import ParameterError

MOST_LOCAL_WORKERS = 1024  # No single machine has more cores.


@dataclass(frozen=True)
class Placement:
    """The user's options for solving. With neither `workers` nor `client`, rows are solved without Dask."""

    workers: int | None = None
    #: A Dask client, a Dask cluster, a scheduler's address, or a queue of a study.
    client: Any = None
    #: Seconds after which a row is stopped and marked as failed.
    time_limit: float | None = None
    #: Seconds to wait while there is no worker at all.
    worker_wait: float | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            whole_number("workers", self.workers, 1, MOST_LOCAL_WORKERS)
            if self.client is not None:
                raise ParameterError("Give either a number of workers or a client or scheduler, not both.")
        check_seconds("time_limit", self.time_limit)
        check_seconds("worker_wait", self.worker_wait)

    @property
    def on_dask(self) -> bool:
        return self.workers is not None or self.client is not None
