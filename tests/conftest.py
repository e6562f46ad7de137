import subprocess
import sys
import time

import pytest

from sweeps.clusters import connect

COMMAND = [sys.executable, "-m", "explorer"]


@pytest.fixture(scope="session")
def client():
    """Two real worker processes, shared so that each test need not start its own."""
    with connect(2, None) as (connection, _):
        connection.wait_for_workers(2, timeout=120)
        yield connection


@pytest.fixture
def command(tmp_path):
    def run(*arguments, status=0):
        done = subprocess.run(
            [*COMMAND, *map(str, arguments)], cwd=tmp_path, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture
def start():
    """Start processes that end with the test."""
    processes = []

    def launch(arguments, **options):
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
        processes.append(subprocess.Popen(list(map(str, arguments)), **options))
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.communicate()


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.1)
    return answer
