"""Where rows are solved, and how long they may take."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sweeps.core.checks import check_seconds, whole_number
from sweeps.core.cores import allowed_cores
from sweeps.core.errors import ParameterError
from sweeps.execution.own_clusters import LocalWorkers, OwnCluster

MOST_LOCAL_WORKERS = 1024  # No single machine has more cores.


@dataclass(frozen=True)
class SecuredScheduler:
    """The user's own scheduler with TLS, and the files that admit the user to it."""

    address: str
    ca_file: Path
    certificate: Path
    #: It may be left out if the certificate's file holds the key too.
    key: Path | None


def with_credentials(
    address: str | None, ca_file: Path | None, certificate: Path | None, key: Path | None
) -> SecuredScheduler | str | None:
    """Return what `Placement.client` takes, from the flags of a command."""
    if not (ca_file or certificate or key):
        return address
    if not (address and ca_file and certificate):
        raise ParameterError("TLS needs --scheduler, --tls-ca-file and --tls-cert together. Give all three.")
    protocol, _, place = address.rpartition("://")
    if protocol not in ("", "tls"):
        raise ParameterError(f"{address} is an address without TLS. Write tls://{place}, or leave out the TLS files.")
    for path in (ca_file, certificate, key):
        if path and not path.is_file():
            raise ParameterError(f"The TLS file {path} does not exist. Check the path.")
    return SecuredScheduler(f"tls://{place}", ca_file, certificate, key)


@dataclass(frozen=True)
class Placement:
    """The user's options for solving. With neither `workers` nor `client`, rows are solved without Dask."""

    workers: int | None = None
    #: A Dask client, a Dask cluster, a scheduler's address, a `SecuredScheduler`, or an `OwnCluster`.
    client: Any = None
    #: Seconds after which a row is stopped and marked as failed.
    time_limit: float | None = None
    #: Seconds to wait while there is no worker at all.
    worker_wait: float | None = None
    #: Whether a scheduler that we start shows Dask's dashboard.
    dashboard: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None:
            whole_number("workers", self.workers, 1, MOST_LOCAL_WORKERS)
            if self.client is not None:
                raise ParameterError("Give either a number of workers or a client or scheduler, not both.")
        if self.dashboard and not (self.client is None or isinstance(self.client, OwnCluster)):
            raise ParameterError("Your own scheduler has its own dashboard. Leave out the option `dashboard`.")
        check_seconds("time_limit", self.time_limit)
        check_seconds("worker_wait", self.worker_wait)

    @property
    def on_dask(self) -> bool:
        return self.workers is not None or self.client is not None

    @property
    def is_local(self) -> bool:
        return self.client is None or isinstance(self.client, LocalWorkers)

    def or_all_cores(self) -> "Placement":
        """Return this placement or, if it has no workers, one with a local worker per core."""
        return self if self.on_dask else replace(self, workers=allowed_cores())

    @contextmanager
    def held(self) -> Iterator["Placement"]:
        """All work that uses the yielded placement shares the same workers, if we are the ones who start them."""
        shared = replace(self, workers=None, client=LocalWorkers(self.workers)) if self.workers else self
        with shared.client.held() if isinstance(shared.client, OwnCluster) else nullcontext():
            yield shared
