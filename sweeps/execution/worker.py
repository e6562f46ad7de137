"""What runs on a Dask worker."""

import importlib.metadata
import platform
import threading
import time
from dataclasses import dataclass

from sweeps.core.errors import ClusterError, describe
from sweeps.core.types import Scalar
from sweeps.core.version import VERSION
from sweeps.execution.isolation import IsolatedModel
from sweeps.inputs.points import Points, broadcast, row_count
from sweeps.model.contract import Model
from sweeps.model.results import Results
from sweeps.model.transport import load

_PACKAGES = ("numpy", "scipy", "numba", "distributed", "cloudpickle")


def software_versions() -> dict[str, str]:
    versions = {"python": ".".join(platform.python_version_tuple()[:2]), "epi-explorer": VERSION}
    return versions | {name: importlib.metadata.version(name) for name in _PACKAGES}


@dataclass(frozen=True)
class Job:
    """What a worker gets once, so that each task carries only its rows."""

    model: bytes
    #: Whether the model may run in the worker itself. Any other is loaded only in a process of its own.
    trusted: bool
    fixed: dict[str, Scalar]
    time_limit: float | None
    versions: dict[str, str]


class _Runner:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.checked = False
        self.model: Model | None = None
        self.isolated: dict[int, IsolatedModel] = {}

    def check(self) -> None:
        """Compare the versions, and load a trusted model."""
        if self.checked:
            return
        here = software_versions()
        for name, version in self.job.versions.items():
            if here.get(name) != version:
                raise ClusterError(
                    f"A worker on {platform.node()} has {name} {here.get(name)} and this process has {version}. "
                    "Install the same versions on both."
                )
        try:
            self.model = load(self.job.model) if self.job.trusted else None
        except Exception as error:
            raise ClusterError(
                f"A worker on {platform.node()} cannot load the model ({describe(error)}). "
                "Install what the model imports on the workers."
            ) from None
        self.checked = True


_runners: dict[str, _Runner] = {}


def open_job(key: str, job: Job) -> None:
    _runners.setdefault(key, _Runner(job))


def close_job(key: str) -> None:
    if runner := _runners.pop(key, None):
        for isolated in list(runner.isolated.values()):
            isolated.close()


def check_job(key: str) -> None:
    _runners[key].check()


def solve_batch(key: str, inputs: Points, isolate: bool, afresh: bool) -> tuple[Results, float]:
    """Return the results, and the seconds that they took without any start-up."""
    runner = _runners[key]
    runner.check()
    solver: Model | IsolatedModel
    if runner.model and not (isolate or afresh or runner.job.time_limit):
        solver = runner.model
    else:
        thread = threading.get_ident()
        if afresh and thread in runner.isolated:
            runner.isolated.pop(thread).close()
        solver = runner.isolated.setdefault(thread, IsolatedModel(runner.job.model, runner.job.time_limit))
    solver.prepare()
    started = time.perf_counter()
    results = solver.solve(broadcast(runner.job.fixed, row_count(inputs)) | inputs)
    return results, time.perf_counter() - started
