"""Real programs as models."""

import os
import shutil
import sys

import numpy as np
import pandas as pd
import psutil
import pytest

import explorer
from tests.conftest import wait_until

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="the programs are shell scripts"),
    pytest.mark.filterwarnings("error::explorer.ExplorerWarning"),
]
FILES = ["{inputs}", "{outputs}"]


def script(folder, body, name="model.sh"):
    (folder / name).write_text(f'#!/bin/sh\nIFS=, read x rest <<END\n$(tail -n 1 "$1")\nEND\n{body}\n')
    (folder / name).chmod(0o755)
    return name


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_row_has_a_folder_of_its_own_with_the_files_and_an_edit_is_refused(client, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "rate.txt").write_text("2")
    body = 'echo $x >> scratch; printf "y,rate,given\\n$(cat scratch),$(cat data/rate.txt),$rest\\n" > "$2"'
    model = explorer.program(
        [f"./{script(tmp_path, body)}", *FILES], parameters={"x": (0, 1)}, files=["data"], random=True
    )
    frame = explorer.sweep(model, samples=16, replicates=2, out="t", client=client).to_pandas()
    assert frame["y"].equals(frame["x"]) and (frame["given"] == frame["seed"]).all() and set(frame["rate"]) == {2}
    assert model.name == "model" and not (tmp_path / "scratch").exists()
    (tmp_path / "data" / "rate.txt").write_text("3")
    assert model.simulate(x=0.5).outcomes["rate"] == 3
    with pytest.raises(explorer.ExplorerError, match=r"changed \(file data/rate.txt\)"):
        explorer.sweep(model, samples=32, replicates=2, out="t", client=client)


def test_values_stay_text_and_keep_every_digit(tmp_path):
    (tmp_path / "echo.py").write_text(
        "import csv, json, sys\n(row,) = csv.DictReader(open(sys.argv[1], encoding='utf-8'))\n"
        "found = {'y': float(row['x']), 'letters': len(row['name']), 'on': row['switch'] == 'TRUE'}\n"
        "json.dump(found, open(sys.argv[2], 'w'))"
    )
    text = f'é", $(touch {tmp_path}/run); {{outputs}}'
    parameters = {"x": (0, 1), "name": "plain", "switch": True}
    model = explorer.program([sys.executable, tmp_path / "echo.py", *FILES], parameters=parameters)
    assert model.simulate(x=1 / 3, name=text).outcomes == {"y": 1 / 3, "letters": len(text), "on": 1}
    assert not (tmp_path / "run").exists() and list(model.fingerprint()) == ["command", "file echo.py"]


@pytest.mark.parametrize(
    ("written", "outcomes", "periods"),
    [
        ('{"total": [3], "cases": [1, 2]}', {"total": 3}, [0, 1]),
        ('{"date": ["2020-03-01", "2020-03-02"], "cases": [1, 2]}', {}, list(pd.date_range("2020-03-01", periods=2))),
        ("day,x,cases,other\n1,0.5,1,0\n2,0.5,2,0\n3,0.5,NA,0\n", {}, [1, 2]),
        ("cases\n1\n2\n", {}, [0, 1]),
    ],
)
def test_a_program_may_write_paths(written, outcomes, periods, tmp_path):
    (tmp_path / "written").write_text(written)
    run = explorer.program(["sh", "-c", 'cp written "$1"', *FILES], parameters={"x": 0.5}, files="written").simulate()
    assert run.outcomes == outcomes
    assert run.paths.set_index("period")["cases"].dropna().to_dict() == dict(zip(periods, [1, 2], strict=True))


def test_failures_quote_the_program_and_a_time_limit_ends_its_children(client, tmp_path):
    body = f"""case $x in
      1) echo "no equilibrium for β" >&2; exit 3;;
      2) echo "gave up";;
      3) sleep 600 & echo $! >> {tmp_path}/children; wait;;
      *) printf "y\\n$x\\n" > "$2";;
    esac"""
    model = explorer.program(["sh", script(tmp_path, body), *FILES], parameters={"x": [0, 1, 2, 3, 4]})
    with pytest.warns(explorer.ExplorerWarning, match="3 failed"):
        frame = explorer.sweep(model, grid={"x": [0, 4, 1, 2, 3]}, time_limit=3, client=client).to_pandas()
    assert frame["message"].tolist()[2:] == [
        "sh ended with exit status 3; it said: no equilibrium for β",
        "model wrote nothing to {outputs}; it said: gave up",
        "exceeded the time limit of 3 seconds",
    ]
    children = list(map(int, (tmp_path / "children").read_text().split()))
    wait_until(
        lambda: all(not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie" for pid in children), 10
    )


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("Rscript sir.R {inputs} {outputs}", {}, "list of words"),
        (["sh", "{inputs}"], {}, 'needs "{outputs}"'),
        (["sh", "--rate={x}", *FILES], {}, "never go into the command"),
        (["sh", *FILES], {"files": ["sir.R"]}, "sir.R does not exist"),
        (["no-such-program", *FILES], {}, "no-such-program.* is not installed"),
    ],
)
def test_a_mistake_is_named(command, options, message, client):
    with pytest.raises(explorer.ExplorerError, match=message):
        explorer.sweep(explorer.program(command, parameters={"x": (0, 1)}, **options), samples=2, client=client)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_an_r_user_writes_no_python(command, tmp_path, scheduler_flags):
    (tmp_path / "work").mkdir()
    (tmp_path / "work" / "sir.R").write_text(
        """files <- commandArgs(trailingOnly = TRUE)
        p <- read.csv(files[1])
        set.seed(p$seed)
        cases <- 5
        for (week in 2:p$weeks) cases[week] <- rpois(1, cases[week - 1] * p$r0)
        writeLines(sprintf('{"total": %d, "cases": [%s]}', sum(cases), toString(cases)), files[2])"""
    )
    (tmp_path / "work" / "study.toml").write_text(
        """
        samples = 32
        replicates = 2
        program.command = ["Rscript", "--default-packages=utils,stats", "sir.R", "{inputs}", "{outputs}"]
        program.random = true
        vary = { r0 = { lognorm = { s = 0.2, scale = 1.5 } } }
        fixed = { weeks = 4 }
        surrogate = { architecture = { steps = 20 } }
        """
    )
    once = command("simulate", "work/study.toml", "--set", "r0=0", "--set", "seed=1", "--paths", "once.csv").stdout
    assert once.split() == ["total", "5"] and pd.read_csv(tmp_path / "once.csv")["cases"].tolist() == [5, 0, 0, 0]
    report = command("run", "work/study.toml", "--out", "out", *scheduler_flags).stdout
    table = explorer.open_table(tmp_path / "out")
    frame, cases = table.to_pandas(), table.to_paths("cases")
    assert report.strip().endswith("report.html") and not table.status()["warnings"]
    np.testing.assert_array_equal(cases.sum(axis=1), frame["total"])
    assert cases[1].mean() == pytest.approx(5 * frame["r0"].mean(), abs=1.2)
