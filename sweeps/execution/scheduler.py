"""The Dask scheduler that we start in this process, for local workers or for a batch queue."""

import importlib.util
import logging
import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask
from distributed import Client, Scheduler, SchedulerPlugin, SpecCluster
from tornado.routing import PathMatches, Rule, RuleRouter

from sweeps.core.errors import ClusterError, describe
from sweeps.core.progress import say
from sweeps.execution.keys import Keys

LOOPBACK = "127.0.0.1"
# Dask's profiler and its watch on the event loop cost a few percent of a core and warn of any busy machine.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
}
_WORKER_SETTINGS = {**_QUIET, "distributed.worker.http.routes": [], "distributed.comm.require-encryption": True}
#: The environment variables and the flags of every worker that we start.
WORKER_VARIABLES = {
    "DASK_" + key.upper().replace(".", "__").replace("-", "_"): str(value) for key, value in _WORKER_SETTINGS.items()
}
WORKER_FLAGS = ("--protocol", "tls", "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0")


class Connection(NamedTuple):
    client: Client
    #: Call this about once per second while workers are needed. It raises an error if they cannot start.
    replace_lost_workers: Callable[[], None]


class WorkerRegister(SchedulerPlugin):
    """The workers by name. The scheduler's thread writes here, and other threads may read."""

    def __init__(self) -> None:
        self.finished_batches = 0
        #: For each worker that has ever joined, the number of batches that the cluster had finished by then.
        self.joined_after: dict[str, int] = {}
        #: The workers that are connected now, by their addresses.
        self.present: dict[str, str] = {}

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        name = str(scheduler.workers[worker].name)
        self.present[worker] = name
        self.joined_after.setdefault(name, self.finished_batches)

    def remove_worker(self, scheduler: Scheduler, worker: str, **details: Any) -> None:
        self.present.pop(worker, None)

    def transition(self, key: Any, start: str, finish: str, *arguments: Any, **details: Any) -> None:
        self.finished_batches += finish == "memory"


@dataclass(frozen=True)
class OwnScheduler:
    address: str
    client: Client
    keys: Keys
    workers: WorkerRegister


class _PrivateScheduler(Scheduler):
    """Dask always opens an HTTP port, without a password. This one answers only under a secret path."""

    def __init__(self, http_prefix: str, **options: Any) -> None:
        self._secret_path = http_prefix
        super().__init__(http_prefix=http_prefix, **options)

    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        super().start_http_server(*arguments, **options)
        only_with_secret = Rule(PathMatches(f"{self._secret_path}/.*"), self.http_application)
        self.http_server.request_callback = RuleRouter([only_with_secret])


@contextmanager
def start_scheduler(interface: str | None, dashboard: bool, drops_silent_workers: bool) -> Iterator[OwnScheduler]:
    """Start a scheduler with new keys, and a client. It listens on loopback, unless an interface is named."""
    if dashboard and not importlib.util.find_spec("bokeh"):
        raise ClusterError('The dashboard needs bokeh. Install it with: pip install "bokeh>=3.1"')
    # A message to a worker that we have ended is logged with a traceback, at times after the cluster has closed.
    logging.getLogger("distributed.batched").setLevel(logging.WARNING)
    keys = Keys()
    workers = WorkerRegister()
    secret_path = f"/{secrets.token_hex(16)}"
    options = {
        **({"interface": interface} if interface else {"host": LOOPBACK}),
        "port": 0,
        "protocol": "tls",
        "security": keys.security(),
        "dashboard": dashboard,
        "dashboard_address": f"{LOOPBACK}:0",
        "http_prefix": secret_path,
        "plugins": [workers],
    }
    settings: dict[str, Any] = dict(_QUIET)
    if not dashboard:
        settings["distributed.scheduler.http.routes"] = []
    if not drops_silent_workers:
        settings["distributed.scheduler.worker-ttl"] = None
    with ExitStack() as stack:
        try:
            with dask.config.set(settings):
                specification = {"cls": _PrivateScheduler, "options": options}
                cluster = SpecCluster(scheduler=specification, security=keys.security(), silence_logs=logging.CRITICAL)
        except (RuntimeError, ValueError, OSError) as error:
            advice = " Check the name of the network interface." if interface else ""
            raise ClusterError(f"The Dask scheduler could not start ({describe(error)}).{advice}") from None
        stack.enter_context(cluster)
        client = stack.enter_context(Client(cluster.scheduler_address, security=keys.security(), set_as_default=False))
        if dashboard:
            say(f"Dask's dashboard is at http://{LOOPBACK}:{cluster.scheduler.http_server.port}{secret_path}/status")
        yield OwnScheduler(cluster.scheduler_address, client, keys, workers)
