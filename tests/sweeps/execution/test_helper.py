"""A real second process beside the client."""

import os
import signal
import time
from functools import partial

import psutil
import pytest

from sweeps.core.checks import whole_number
from sweeps.core.errors import ClusterError, ExplorerWarning, ParameterError, warn
from sweeps.execution import helper
from tests.conftest import wait_until


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(helper, "allowed_cores", lambda: 2)


def test_results_warnings_and_errors_come_back_and_a_result_is_kept_without_being_asked_for(two_cores):
    kept = []
    with helper.Helper("json") as beside:
        wait = beside.start(os.getpid, kept.append)
        wait_until(lambda: kept)
        assert [wait()] == kept != [os.getpid()]
        with pytest.warns(ExplorerWarning, match="Take care"):
            beside.start(partial(warn, "Take care"))()
        with pytest.raises(ParameterError, match="size"):
            beside.start(partial(whole_number, "size", -1, 0, 5))()
        with pytest.raises(RuntimeError, match="ZeroDivisionError"):
            beside.start(partial(divmod, 1, 0))()
        beside.start(partial(time.sleep, 600))
    assert not psutil.pid_exists(kept[0])


def test_a_helper_that_is_killed_is_named(two_cores):
    with helper.Helper() as beside:
        os.kill(beside.start(os.getpid)(), signal.SIGKILL)
        with pytest.raises(ClusterError, match="Run the command again"):
            beside.start(os.getpid)()


def test_with_one_thread_the_client_does_the_job_itself(two_cores, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    kept = []
    with helper.Helper() as beside:
        assert [beside.start(os.getpid, kept.append)()] == kept == [os.getpid()]
