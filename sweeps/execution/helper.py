"""A second process that works beside the client, since threads would wait for Python's lock.

Running this module starts one, which first imports the modules that its arguments name.
"""

import importlib
import os
import pickle
import subprocess
import sys
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from sweeps.core.cores import allowed_cores
from sweeps.core.environment import ONE_THREAD
from sweeps.core.errors import ClusterError, ExplorerError, ExplorerWarning, warn
from sweeps.core.progress import second_line
from sweeps.execution.supervisor import SupervisedProcess

Result = TypeVar("Result")


class Helper:
    """Without a second core, or outside its `with` block, it does each job at once in the client."""

    def __init__(self, *modules: str) -> None:
        self._modules = modules
        self._process: SupervisedProcess | None = None

    def __enter__(self) -> "Helper":
        if allowed_cores() > 1 and os.environ.get("OMP_NUM_THREADS") != "1":
            threads = {name: os.environ.get(name) or str(allowed_cores()) for name in ONE_THREAD}
            self._process = SupervisedProcess()
            self._process.start(__name__, self._modules, threads, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            self._waiter = ThreadPoolExecutor(1)
        return self

    def __exit__(self, *error: object) -> None:
        if self._process:
            self._process.stop()
            self._waiter.shutdown(cancel_futures=True)
            for pipe in filter(None, (self._process.popen.stdin, self._process.popen.stdout)):
                with suppress(OSError):
                    pipe.close()
            self._process = None

    def start(
        self, job: Callable[[], Result], keep: Callable[[Result], object] = lambda _: None
    ) -> Callable[[], Result]:
        """Return a function that waits for the result, and gives the job's warnings or its error.

        The client calls `keep` as soon as the result is there, so that it is not lost if other work fails.
        """
        if not self._process:
            keep(result := job())
            return lambda: result
        future = self._waiter.submit(_ask, self._process, job, keep)

        def wait() -> Any:
            result, messages = future.result()
            while messages:
                warn(messages.pop(0))
            return result

        return wait


def _ask(process: SupervisedProcess, job: Callable[[], Any], keep: Callable[[Any], object]) -> tuple[Any, list[str]]:
    requests, replies = process.popen.stdin, process.popen.stdout
    assert requests and replies
    try:
        pickle.dump(job, requests)
        requests.flush()
        result, messages, error = pickle.load(replies)
    except (OSError, EOFError, pickle.UnpicklingError):
        raise ClusterError(
            "The process that works beside the client has ended, perhaps for lack of memory. Run the command again, "
            "which continues. With OMP_NUM_THREADS=1 it does one thing at a time."
        ) from None
    if error:
        raise error
    keep(result)
    return result, messages


def _done(job: Callable[[], Any]) -> tuple[Any, list[str], Exception | None]:
    with warnings.catch_warnings(record=True) as caught, second_line():
        warnings.simplefilter("always", ExplorerWarning)
        try:
            result = job()
        except ExplorerError as error:
            return None, [], error
        except Exception:
            return None, [], RuntimeError(traceback.format_exc())
    return result, [str(each.message) for each in caught if issubclass(each.category, ExplorerWarning)], None


def _serve(modules: list[str]) -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A print must not corrupt the pipe.
    for module in modules:
        importlib.import_module(module)
    with suppress(EOFError, BrokenPipeError):  # The client is gone.
        while True:
            pickle.dump(_done(pickle.load(sys.stdin.buffer)), replies)
            replies.flush()


if __name__ == "__main__":
    _serve(sys.argv[1:])
