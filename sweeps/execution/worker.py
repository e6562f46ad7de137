"""What runs on a Dask worker."""

import importlib.metadata
import pickle
import platform
import threading
import time
from dataclasses import dataclass
from typing import Any

from sweeps.core.errors import ClusterError, describe
from sweeps.core.types import Scalar
from sweeps.core.version import VERSION
from sweeps.execution.isolation import IsolatedModel
from sweeps.inputs.points import Points, broadcast, row_count
from sweeps.model.contract import Model
from sweeps.model.results import Results

_PACKAGES = ("numpy", "scipy", "numba", "distributed", "cloudpickle")


def software_versions() -> dict[str, str]:
    versions = {"python": ".".join(platform.python_version_tuple()[:2]), "epi-explorer": VERSION}
    return versions | {name: importlib.metadata.version(name) for name in _PACKAGES}


@dataclass(frozen=True)
class Job:
    """What a worker gets once, so that each task carries only its rows."""

    model: bytes
    fixed: dict[str, Scalar]
    time_limit: float | None
    versions: dict[str, str]


class _Runner:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.model: Model | None = None
        self.isolated: dict[int, IsolatedModel] = {}

    def load(self) -> Model:
        if self.model is None:
            here = software_versions()
            for name, version in self.job.versions.items():
                if here.get(name) != version:
                    raise ClusterError(
                        f"A worker on {platform.node()} has {name} {here.get(name)} and this process has {version}. "
                        "Install the same versions on both."
                    )
            try:
                self.model = pickle.loads(self.job.model)  # from the client, like every Dask task
            except Exception as error:
                raise ClusterError(
                    f"A worker on {platform.node()} cannot load the model ({describe(error)}). "
                    "Install what the model imports on the workers."
                ) from None
        return self.model


_runners: dict[str, _Runner] = {}


def open_job(key: str, job: Job) -> None:
    _runners.setdefault(key, _Runner(job))


def close_job(key: str) -> None:
    if runner := _runners.pop(key, None):
        for isolated in list(runner.isolated.values()):
            isolated.close()


def check_job(key: str) -> None:
    _runners[key].load()


def solve_batch(key: str, inputs: Points, isolate: bool) -> tuple[Results, float]:
    """The results, and the seconds that they took without any start-up."""
    runner = _runners[key]
    solver: Any = runner.load()
    if isolate or runner.job.time_limit or not solver.trusted:
        thread = threading.get_ident()
        solver = runner.isolated.setdefault(thread, IsolatedModel(runner.job.model, runner.job.time_limit))
    solver.prepare()
    started = time.perf_counter()
    results = solver.solve(broadcast(runner.job.fixed, row_count(inputs)) | inputs)
    return results, time.perf_counter() - started
