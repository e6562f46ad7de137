"""Clusters that we start ourselves. Several pieces of work can share one, so that each need not wait for workers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweeps.execution.queue_systems import QueueSystem

if TYPE_CHECKING:
    from sweeps.execution.scheduler import Connection


class OwnCluster(ABC):
    def __init__(self, size: int) -> None:
        #: The number of workers when all have started.
        self.size = size
        self._holder: ExitStack | None = None
        self._connection: Connection | None = None

    @abstractmethod
    def _start(self, dashboard: bool) -> AbstractContextManager[Connection]:
        """Start the scheduler and the workers, for the length of a `with` block."""

    @contextmanager
    def held(self) -> Iterator[None]:
        """Inside this block, all work shares the same workers. They start when the first work needs them."""
        if self._holder:
            yield
            return
        with ExitStack() as self._holder:
            try:
                yield
            finally:
                self._holder = None
                self._connection = None

    @contextmanager
    def connect(self, dashboard: bool) -> Iterator[Connection]:
        with self.held():
            assert self._holder
            if self._connection is None:
                self._connection = self._holder.enter_context(self._start(dashboard))
            yield self._connection


class LocalWorkers(OwnCluster):
    def _start(self, dashboard: bool) -> AbstractContextManager[Connection]:
        from sweeps.execution.local import local_cluster  # Dask takes a second to import.

        return local_cluster(self.size, dashboard)


class BatchQueue(OwnCluster):
    """A number of jobs, each replaced when it ends. `options` are those of dask-jobqueue's job for this system.

    The nodes must see the folder `logs`, which also holds the keys while the jobs run.
    """

    def __init__(
        self, system: QueueSystem, jobs: int, scheduler_interface: str | None, options: Mapping[str, Any], logs: Path
    ) -> None:
        system.check_log_folder(logs)
        super().__init__(jobs * options["cores"])
        self._system = system
        self._jobs = jobs
        # Compute nodes cannot reach loopback, but listening any wider is the user's choice.
        self._scheduler_interface = scheduler_interface or options.get("interface")
        self._options = options
        self._logs = logs

    def _start(self, dashboard: bool) -> AbstractContextManager[Connection]:
        from sweeps.execution.queue_jobs import queue_cluster  # Dask takes a second to import.

        return queue_cluster(self._system, self._jobs, self._scheduler_interface, self._options, self._logs, dashboard)
