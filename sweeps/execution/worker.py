"""Checking and solving a job on a Dask worker."""

import functools
import hashlib
import importlib.metadata
import importlib.util
import platform
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from sweeps.core.errors import ClusterError, describe
from sweeps.core.types import Scalar
from sweeps.core.version import VERSION
from sweeps.execution.isolation import IsolatedModel
from sweeps.inputs.points import Points, broadcast, row_count
from sweeps.model.contract import Model
from sweeps.model.results import Results
from sweeps.model.transport import load

_PACKAGES = ("numpy", "scipy", "numba", "distributed", "cloudpickle")
_OWN_PACKAGES = ("sweeps", "explorer")


def software_versions() -> dict[str, str]:
    versions = {"python": ".".join(platform.python_version_tuple()[:2]), "epi-explorer": VERSION}
    return versions | {name: importlib.metadata.version(name) for name in _PACKAGES}


@functools.cache
def installed_source() -> str:
    """Return a digest of our source files. Two clones can have other equations under the same version number."""
    digest = hashlib.sha256()
    for package in _OWN_PACKAGES:
        found = importlib.util.find_spec(package)
        files = Path(found.origin).parent.rglob("*.py") if found and found.origin else ()
        # Editors and notebooks keep copies in hidden files, and git on Windows changes the ends of lines.
        sources = [path for path in files if path.stem.isidentifier() and path.parent.name.isidentifier()]
        for content in sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in sources):
            digest.update(content)
    return digest.hexdigest()


@dataclass(frozen=True)
class Job:
    """What a worker gets once, so that each task carries only its rows."""

    model: bytes
    #: The fingerprint of a model that may run in the worker itself. Any other is loaded only in a process of its own.
    trusted_fingerprint: dict[str, str] | None
    fixed: dict[str, Scalar]
    time_limit: float | None
    versions: dict[str, str]
    #: The client's `installed_source`, unless the workers run from the client's own installation.
    source: str | None


class JobRunner:
    """One job on one worker, whose threads share it."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._is_checked = False
        self._is_closed = False
        self._model: Model | None = None
        self._isolated: dict[int, IsolatedModel] = {}

    def check(self) -> None:
        """Compare the software with the client's, and load a trusted model."""
        if self._is_checked:
            return
        worker = f"A worker on {platform.node()}"
        here = software_versions()
        for name, version in self._job.versions.items():
            if here.get(name) != version:
                raise ClusterError(
                    f"{worker} has {name} {here.get(name)} and this process has {version}. "
                    "Install the same versions on both."
                )
        remedy = "Install the same copy of epi-explorer on both, and start both again."
        if self._job.source not in (None, installed_source()):
            raise ClusterError(f"{worker} has other source code than this process, under the same version. {remedy}")
        if self._job.trusted_fingerprint is not None:
            try:
                self._model = load(self._job.model)
            except Exception as error:
                raise ClusterError(
                    f"{worker} cannot load the model ({describe(error)}). "
                    "Install what the model imports on the workers."
                ) from None
            if self._model.fingerprint() != self._job.trusted_fingerprint:
                raise ClusterError(f'{worker} has other equations for model "{self._model.name}". {remedy}')
        self._is_checked = True

    def solve(self, inputs: Points, isolate: bool, afresh: bool) -> tuple[Results, float]:
        """Return the results, and the seconds that they took without any start-up."""
        self.check()
        needs_process = isolate or afresh or self._job.time_limit
        solver = self._model if self._model and not needs_process else self._own_process(afresh)
        solver.prepare()
        started = time.perf_counter()
        results = solver.solve(broadcast(self._job.fixed, row_count(inputs)) | inputs)
        return results, time.perf_counter() - started

    def _own_process(self, afresh: bool) -> IsolatedModel:
        thread = threading.get_ident()
        if afresh and thread in self._isolated:
            self._isolated.pop(thread).close()
        isolated = self._isolated.setdefault(thread, IsolatedModel(self._job.model, self._job.time_limit))
        if self._is_closed:
            isolated.close()
        return isolated

    def close(self) -> None:
        self._is_closed = True
        for isolated in list(self._isolated.values()):
            isolated.close()
