import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, nullcontext
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

from sweeps.execution.local import local_cluster
from sweeps.execution.own_clusters import LocalWorkers
from sweeps.execution.scheduler import Connection
from sweeps.inputs.designs import SobolDesign

COMMAND = [sys.executable, "-m", "explorer"]


@pytest.fixture(scope="session")
def client():
    """Two real worker processes, shared so that each test need not start its own."""
    with local_cluster(2, dashboard=False) as (connection, _):
        connection.wait_for_workers(2, timeout=120)
        yield connection


@pytest.fixture
def shared_workers(client, monkeypatch):
    """Examples get the running workers, since starting new ones takes longer than most examples do."""
    monkeypatch.setattr(LocalWorkers, "_start", lambda *_: nullcontext(Connection(client, lambda: None)))


@pytest.fixture
def brief_tuning(monkeypatch):
    """Tuning its Gaussian processes is most of a small training. A test that judges no accuracy needs little of it."""
    monkeypatch.setattr("surrogates.predictors.process.tuning._STEPS", 2)
    monkeypatch.setattr("surrogates.predictors.process.tuning.polish", lambda posterior, vector, steps: vector)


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


@pytest.fixture(scope="session")
def public_data():
    folder = Path(os.environ.get("EPI_EXPLORER_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(
            "needs the public data files, which are not part of the project; set EPI_EXPLORER_DATA to their folder"
        )
    return folder


def printed(text, digits=1, relative=0.0):
    """A number as a table prints it, give or take its last digit."""
    unit = 10.0 ** Decimal(text).as_tuple().exponent
    return pytest.approx(float(text), abs=(digits + 0.5) * unit, rel=relative)


def quoted(page, sentence, digits=0):
    """The numbers that a page of the manual has at each {} of a sentence, to the digits that it prints."""
    text = " ".join((Path(__file__).parents[1] / page).read_text(encoding="utf-8").replace("−", "-").split())
    found = re.search(r"(-?\d+(?:,\d{3})*(?:\.\d+)?)".join(map(re.escape, sentence.split("{}"))), text)
    assert found, f"{page} no longer says: {sentence}"
    return [printed(number.replace(",", ""), digits) for number in found.groups()]


def sobol(model, size, seed=0, **fixed):
    """Points of a model's own box, as keyword arguments."""
    design = SobolDesign(model.check_ranges(None, fixed), size, seed)
    return [fixed | row for row in pd.DataFrame(design.points(0, size)).to_dict("records")]


def write_tables(folder, **tables):
    folder.mkdir(exist_ok=True)
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    return folder


@pytest.fixture(scope="session")
def scheduler_flags(client, tmp_path_factory):
    """The flags with which a command joins the shared workers."""
    folder = tmp_path_factory.mktemp("keys")
    (folder / "certificate.pem").write_text(client.security.tls_client_cert)
    (folder / "key.pem").write_text(client.security.tls_client_key)
    files = {"ca-file": "certificate.pem", "cert": "certificate.pem", "key": "key.pem"}
    return [
        f"--scheduler={client.scheduler.address}",
        *(f"--tls-{flag}={folder / name}" for flag, name in files.items()),
    ]


@contextmanager
def opened(report):
    """A report in a real browser as narrow as a phone. It must fit, ask for nothing, and raise no error."""
    from playwright.sync_api import sync_playwright

    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("Chromium is not on PATH")
    events = []
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        page = browser.new_page(viewport={"width": 380, "height": 800})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda happening: events.append(happening))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or events.append(request))
        page.goto(report.as_uri())
        yield page
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert events == []
