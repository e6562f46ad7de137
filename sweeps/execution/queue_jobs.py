"""Keeping a number of jobs in a batch queue.

dask-jobqueue writes the scripts. Its clusters are not used, since they never notice the end of a job that has several
workers, nor of one that dies before its workers connect.
"""

import json
import secrets
import shlex
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask

from sweeps.core.environment import ONE_THREAD, USERS_VARIABLES
from sweeps.core.errors import ClusterError
from sweeps.core.progress import say
from sweeps.execution.left_keys import KEYS_PREFIX
from sweeps.execution.queue_systems import QueueSystem
from sweeps.execution.scheduler import (
    LOOPBACK,
    WORKER_FLAGS,
    WORKER_VARIABLES,
    Connection,
    WorkerRegister,
    start_scheduler,
)
from sweeps.files.atomic import writing

_MOST_FAILURES = 3  # One job may meet a broken node. Three in a row point to the settings.
# The queue is asked soon after a change, and less often as the wait grows. All its users share one controller.
_SHORTEST_LOOK_SECONDS = 1.0
_LONGEST_LOOK_SECONDS = 60.0
_RESTART_SECONDS = 300.0  # A job restarts a worker that has crashed, which can take minutes from a network disk.
_REFUSED_SECONDS = 60.0  # A limit on a user's jobs, or a controller that is down, does not pass sooner.
_SUBMITTING_SECONDS = 1.0  # No rows are stored while jobs are submitted, so many jobs are submitted in turns.
_LOG_LINES = 15  # These hold the end of a traceback.


@dataclass
class _Job:
    name: str
    number: str
    #: When it was submitted, or when it last had a worker.
    seen_at: float
    #: Why the queue could not start it, if it could not.
    obstacle: str = ""


@dataclass
class _Slot:
    """The place of one job, and of those that replace it."""

    job: _Job | None = None
    #: How many jobs in a row have ended here without any use.
    failures: int = 0
    last_failed: _Job | None = None


class QueueJobs:
    def __init__(
        self, system: QueueSystem, count: int, script: Callable[[str], str], logs: Path, workers: WorkerRegister
    ) -> None:
        self._system = system
        self._script = script
        self._logs = logs
        self._workers = workers
        self._slots = [_Slot() for _ in range(count)]
        self._has_submitted = False
        self._refusal = ""
        self._looked_at = -float("inf")
        self._submit_after = -float("inf")

    def replace_ended(self) -> None:
        working = set(map(_job_name, self._workers.present.copy().values()))
        without_workers = []
        for slot in self._slots:
            if slot.job and slot.job.name in working:
                slot.job.seen_at = time.monotonic()
            elif slot.job:
                without_workers.append((slot, slot.job))
        if without_workers:
            self._remove_ended(without_workers)
        # A broken node can swallow any number of jobs. That is no reason to stop while others are at work.
        for slot in self._slots:
            if slot.last_failed and slot.failures >= _MOST_FAILURES and not working:
                raise ClusterError(self._describe_failure(slot.last_failed))
        self._submit_missing()

    def _remove_ended(self, without_workers: list[tuple[_Slot, _Job]]) -> None:
        now = time.monotonic()
        unchanged = now - max(job.seen_at for _, job in without_workers)
        if now - self._looked_at < min(max(unchanged / 4, _SHORTEST_LOOK_SECONDS), _LONGEST_LOOK_SECONDS):
            return
        over = self._system.look([job.number for _, job in without_workers])
        self._looked_at = time.monotonic()
        joined_after = {_job_name(name): count for name, count in reversed(self._workers.joined_after.copy().items())}
        working = set(map(_job_name, self._workers.present.copy().values()))
        patience = _RESTART_SECONDS
        if over is None:
            patience = dask.utils.parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        ended = []
        for slot, job in without_workers:
            is_over = job.number in (over or {})
            has_lost_workers = job.name in joined_after and now - job.seen_at > patience
            if job.name not in working and (is_over or has_lost_workers):
                ended.append(job.number)
                job.obstacle = (over or {}).get(job.number, "")
                finished = self._workers.finished_batches
                self._note_end(slot, job, was_useful=joined_after.get(job.name, finished) < finished)
        self._system.cancel(ended)

    def _note_end(self, slot: _Slot, job: _Job, was_useful: bool) -> None:
        slot.job = None
        if was_useful:
            for each in self._slots:
                each.failures = 0
            return
        slot.failures += 1
        slot.last_failed = job

    def _submit_missing(self) -> None:
        started = time.monotonic()
        if started < self._submit_after:
            return
        for slot in self._slots:
            if slot.job or slot.failures >= _MOST_FAILURES or time.monotonic() - started > _SUBMITTING_SECONDS:
                continue
            name = f"job{secrets.token_hex(6)}"
            try:
                slot.job = _Job(name, self._system.submit(self._script(name)), time.monotonic())
            except ClusterError as error:
                if not self._has_submitted:
                    raise
                if not self._refusal:
                    say(f"{error} The run goes on with the jobs that it has, and asks again every minute.")
                self._refusal = str(error)
                self._submit_after = time.monotonic() + _REFUSED_SECONDS
                return
            self._has_submitted = True

    def _describe_failure(self, job: _Job) -> str:
        if job.obstacle:
            return (
                f"{_MOST_FAILURES} {self._system.name} jobs in a row could not start. The last, {job.number}: "
                f"{job.obstacle}. Check {self._system.section}, and that the nodes can write to {self._logs}."
            )
        path = self._system.log_path(self._logs, job.name, job.number)
        try:
            lines = path.read_text(encoding="utf-8", errors="replace").splitlines()[-_LOG_LINES:]
            evidence = f"The log of the last one, {path}, ends:\n" + "\n".join(f"  {line}" for line in lines)
        except OSError:
            evidence = f"The last one, {job.number}, left no log in {self._logs}. The nodes must see that folder."
        if job.name in map(_job_name, self._workers.joined_after.copy()):
            advice = "before a row was finished. Check that `walltime` and `memory` are enough for one row"
        else:
            advice = "before a worker connected. Check `python`, `job_script_prologue` and `interface`"
        return (
            f"{_MOST_FAILURES} {self._system.name} jobs in a row ended {advice} in {self._system.section}. {evidence}"
        )

    def cancel(self) -> None:
        self._system.cancel([slot.job.number for slot in self._slots if slot.job])


def _job_name(worker_name: str) -> str:
    """Dask adds -0, -1 and so on to the job's name if it has several workers."""
    return worker_name.partition("-")[0]


def job_options(options: Mapping[str, Any], key_flags: list[str], on_loopback: bool) -> dict[str, Any]:
    """Return the arguments of dask-jobqueue's job: the user's, and what every worker of ours needs."""
    only_for_workers = {USERS_VARIABLES: json.dumps(dict.fromkeys(WORKER_VARIABLES))}
    variables = ONE_THREAD | WORKER_VARIABLES | only_for_workers
    prologue = [
        *(f"export {name}={shlex.quote(value)}" for name, value in variables.items()),
        # Many nodes that fill one cache on a network disk can corrupt it.
        'epi_explorer_cache="$(mktemp -d)"',
        "trap 'rm -rf \"$epi_explorer_cache\"' EXIT",
        'export NUMBA_CACHE_DIR="$epi_explorer_cache"',
    ]
    flags = [*WORKER_FLAGS, *key_flags, *(["--host", LOOPBACK] if on_loopback else [])]
    return {
        "job_name": "epi-explorer",
        "python": shlex.quote(sys.executable),
        **options,
        "processes": options["cores"],
        "job_script_prologue": [*prologue, *options.get("job_script_prologue", ())],
        "worker_extra_args": list(map(shlex.quote, flags)),
    }


@contextmanager
def queue_cluster(
    system: QueueSystem, count: int, interface: str | None, options: Mapping[str, Any], logs: Path, dashboard: bool
) -> Iterator[Connection]:
    with writing(logs):
        logs.mkdir(parents=True, exist_ok=True)
        keys = tempfile.TemporaryDirectory(prefix=KEYS_PREFIX, dir=logs, ignore_cleanup_errors=True)
    with keys, start_scheduler(interface, dashboard, drops_silent_workers=True) as scheduler:
        complete = job_options(options, scheduler.keys.write(Path(keys.name)), on_loopback=not interface)
        jobs = QueueJobs(
            system, count, lambda name: system.script(scheduler.address, name, logs, complete), logs, scheduler.workers
        )
        try:
            jobs.replace_ended()
            yield Connection(scheduler.client, jobs.replace_ended)
        finally:
            jobs.cancel()
