"""Real programs as models."""

import os
import re
import shutil
import sys
from contextlib import nullcontext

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
    assert not (tmp_path / "run").exists() and list(model.fingerprint())[:2] == ["command", "file echo.py"]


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
    model = explorer.program(["sh", "-c", 'cp written "$1"', *FILES], parameters={"x": 0.5}, files="written")
    with pytest.warns(explorer.ExplorerWarning, match="end in NA") if "NA" in written else nullcontext():
        run = model.simulate()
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
        (["sh", "--rate={y}"], {"outputs": "stdout"}, '"x" never reaches the program'),
        (["sh", "{x}", "{seed}"], {"outputs": "stdout"}, "Set `random`"),
        (["sh", "{x}"], {"outputs": "stdout", "random": True}, '"seed" never reaches'),
        (["{x}", *FILES], {}, "first word"),
        (["sh", *FILES], {"outputs": "stdout"}, "Leave one out"),
        (["sh", "{x}"], {"outputs": "../shared.csv"}, "inside the folder"),
        (["sh", *FILES], {"files": ["sir.R"]}, "sir.R does not exist"),
        (["no-such-program", *FILES], {}, "no-such-program.* is not installed"),
    ],
)
def test_a_mistake_is_named(command, options, message, client):
    with pytest.raises(explorer.ExplorerError, match=message):
        explorer.sweep(explorer.program(command, parameters={"x": (0, 1)}, **options), samples=2, client=client)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_an_r_user_writes_no_python(command, tmp_path, scheduler_flags):
    pytest.importorskip("torch", reason="a study file is read with all its stages, and training needs torch")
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


def printing(script, **options):
    return explorer.program(["sh", "-c", script], **{"parameters": {"x": (0, 9)}, "outputs": "stdout"} | options)


def test_inputs_come_in_the_declared_order_everywhere(client):
    command = ["awk", "-F,", 'NR == 2 { print "y"; print 100 * $1 + 10 * $2 + $3 }', "{inputs}"]
    model = explorer.program(command, parameters={"a": (0, 9), "b": 2, "c": (0, 9)}, outputs="stdout", random=True)
    assert model(c=3, a=1) == model.simulate(c=3, a=1).outcomes == {"y": 123}
    assert model.evaluate({"c": [3], "a": [1]})["y"].tolist() == [123]
    assert explorer.sweep(model, grid={"c": [3]}, fixed={"a": 1}, client=client).to_pandas()["y"].tolist() == [123]
    assert explorer.optimize(model, {"c": [3]}, minimize="y", fixed={"a": 1}, replicates=1).value == 123


def test_a_program_gets_the_users_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", f"{os.environ.get('PYTHONPATH', '')}:/the/users/own")
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    model = printing(f"env > {tmp_path}/seen-$PPID; echo y; echo {{x}}")
    explorer.sweep(model, grid={"x": [1]}, workers=1)
    model.simulate(x=1)
    own_folders = ("PWD", "TMP", "TEMP", "__DASK_PARENT_PID")  # Importing Dask sets the last in any process.
    worker, fork, here = (
        {line for line in path.read_text().splitlines() if not line.startswith(own_folders)}
        for path in tmp_path.glob("seen-*")
    )
    assert (
        worker == fork == here >= {"OMP_NUM_THREADS=3", "MKL_NUM_THREADS=1", f"PYTHONPATH={os.environ['PYTHONPATH']}"}
    )


def test_a_folder_reaches_the_program_as_it_is(tmp_path):
    for folder in ("data/empty", "elsewhere"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "elsewhere" / "rate").write_text("7\n")
    os.utime(tmp_path / "elsewhere" / "rate", (1e9, 1e9))
    (tmp_path / "data" / "linked").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "data" / "circle").symlink_to(tmp_path / "data")
    script = "test -d ${1}empty -a ${1}linked/rate -ot ${1}empty && echo y && cat ${1}linked/rate"
    model = explorer.program(["sh", "-c", script, "{x}", "data/"], parameters={"x": 1}, outputs="stdout")
    assert model.simulate().outcomes == {"y": 7}


def test_results_among_the_programs_files_are_no_change_and_never_pass_for_new_ones(client, tmp_path):
    (tmp_path / "out.csv").write_text("y\n99\n")
    (tmp_path / "study.toml").write_text("samples = 2\n[program]\ncommand = []\n")
    model = printing("test {x} = 9 || printf 'y\\n{x}\\n' >> out.csv", outputs="out.csv", files=".")
    explorer.sweep(model, samples=2, out="runs/a", client=client)
    (tmp_path / "study.toml").write_text("samples = 4\n[program]\ncommand = []\n")
    frame = explorer.sweep(model, samples=4, out="runs/a", client=client).to_pandas()
    assert frame["y"].equals(frame["x"])
    with pytest.raises(explorer.ModelError, match=r"wrote nothing to out\.csv"):
        model.simulate(x=9)


SHAPES = {
    "table": "echo day,cases,deaths; for day in $(seq 0 {x}); do echo $day,$((day + 5)),0; done",
    "table without periods": "echo cases deaths; for day in $(seq 0 {x}); do echo $((day + 5)) 0; done",
    "lists": """echo '{"total": [1], "deaths": ['$(seq -s, 0 {x})'], "cases": ['$(seq -s, 5 $(({x} + 5)))']}'""",
    "unboxed": """[ {x} = 0 ] && echo '{"day": 0, "cases": 5}' || echo '{"day": [0, 1, 2], "cases": [5, 6, 7]}'""",
}


@pytest.mark.parametrize(
    ("shape", "paths"), [*((shape, None) for shape in SHAPES), ("lists", ["cases"]), ("table", ["cases"])]
)
def test_runs_that_stop_on_their_first_day_are_paths_once_a_later_run_is_longer(shape, paths, client, tmp_path):
    model = printing(SHAPES[shape], parameters={"x": [0, 2]})
    options = {"paths": paths, "out": "table", "client": client}
    table = explorer.sweep(model, points={"x": [0] * 9 + [2, 0]}, **options)
    assert table.status()["ok"] == 11 and table.outcomes == (["total"] if shape == "lists" else [])
    expected = np.array([[5, np.nan, np.nan]] * 9 + [[5, 6, 7], [5, np.nan, np.nan]])
    np.testing.assert_array_equal(table.to_paths("cases"), expected)


def test_stored_first_days_become_paths_when_a_table_is_continued(client, tmp_path):
    model = printing(f"test {{x}} = 0 -o -e {tmp_path}/mended || exit 1; {SHAPES['table']}")
    with pytest.warns(explorer.ExplorerWarning, match="1 failed"):
        assert explorer.sweep(model, grid={"x": [0, 1]}, out="table", client=client).outcomes == [
            "day",
            "cases",
            "deaths",
        ]
    (tmp_path / "mended").touch()
    table = explorer.sweep(model, grid={"x": [0, 1]}, out="table", retry_failed=True, client=client)
    np.testing.assert_array_equal(table.to_paths("cases"), [[5, np.nan], [5, 6]])


@pytest.mark.parametrize(
    ("last", "said", "status", "message"),
    [
        ("", "", "ok", "^$"),
        ("2,", "", "ok", "^$"),
        ("2,NA", "", "ok", '"y" is missing from period 2'),
        ("2,NA", "Warning: NaNs produced", "failed", "not finite from period 2.*it said: Warning: NaNs produced"),
        ("2,", "RuntimeWarning: invalid value encountered", "failed", "not finite from period 2"),
        ("2,-nan", "step too long", "failed", "not finite from period 2.*it said: step too long"),
        ("2,Infinity", "", "failed", "not finite in period 2"),
        ("2,******", "", "failed", '"y" is printed as asterisks'),
        ("", "STOP negative stock", "failed", "STOP with a message.*it said: STOP negative stock"),
        ("", "STOP not finished", "failed", "STOP with a message"),
        ("", "STOP Normal termination.", "ok", "^$"),
        ("", "Warning: Returning early. Results are accurate, as far as they go", "failed", "gave up"),
        ("", "Warning: tolerance raised", "ok", "it said: Warning: tolerance raised"),
        ("", "Loading the data", "ok", "^$"),
    ],
)
def test_a_run_that_went_wrong_is_told_from_one_that_ended_early(last, said, status, message):
    model = printing(f"printf 'day,y\\n0,{{x}}\\n1,2\\n{last}\\n'; echo '{said}' >&2")
    with pytest.warns(explorer.ExplorerWarning, match="end in NA") if "is missing" in message else nullcontext():
        row = model.evaluate({"x": [1]}).iloc[0]
    assert row["status"] == status and re.search(message, row["message"]), row["message"]


def test_a_number_that_is_lost_keeps_the_programs_words_unless_it_is_not_wanted():
    script = "printf 'y z\\n{x} NaN\\n'; echo no equilibrium >&2"
    with pytest.raises(explorer.ModelError, match=r'"z" is not finite.*`sometimes_undefined`.*no equilibrium'):
        printing(script).simulate(x=1)
    assert printing(script, outcomes="y").simulate(x=1).outcomes == {"y": 1}


@pytest.mark.parametrize(
    ("words", "value", "is_given"),
    [
        (["{name}"], "New York; $(x) {outputs}", True),
        (["--city={name}"], "--help 'a'", True),
        (["{name}"], "--help", False),
        (["{name}"], "@options", False),
        (["{name}.csv"], "-o", False),
        (["city('{name}')"], "a'); quit('", False),
        (["city('{name}')"], "New_York", True),
    ],
)
def test_text_in_a_command_stays_one_value(words, value, is_given, tmp_path):
    (tmp_path / "keep.sh").write_text(f'printf %s "$*" > {tmp_path}/given; echo count; echo $#')
    model = explorer.program(["sh", "keep.sh", *words], parameters={"name": "plain"}, outputs="stdout")
    if is_given:
        assert model.simulate(name=value).outcomes == {"count": 1}
        assert (tmp_path / "given").read_text() == words[0].replace("{name}", value)
    else:
        with pytest.raises(explorer.ModelError, match="could be read as an option or as code"):
            model.simulate(name=value)


@pytest.mark.parametrize("value", ["a; touch made", "a -x", "$(touch made)", "a\nrate = 9", "a', rate='9"])
def test_text_never_becomes_shell_or_another_setting(value, tmp_path):
    (tmp_path / "settings").write_text("name = '{name}'")
    for script, templates in (("./{name}", []), ("echo {name}", []), ("cat settings", ["settings"])):
        with pytest.raises(explorer.ModelError, match="could be read as an option or as code"):
            printing(script, parameters={"name": "plain"}, templates=templates).simulate(name=value)


def test_a_template_keeps_all_but_its_marks(tmp_path):
    (tmp_path / "settings.json").write_bytes(b'{"y": {x}, "on": {on}, "n": {n}}')
    (tmp_path / "notes.txt").write_bytes(b"caf\xe9 {on} {x} ${x} {other}\r\n")
    script = f"cp notes.txt {tmp_path}/filled; cat settings.json"
    model = printing(script, parameters={"x": 1e-7, "on": True, "n": 3}, templates=["settings.json", "notes.txt"])
    assert model.simulate().outcomes == {"y": 1e-7}
    assert (tmp_path / "filled").read_bytes() == b"caf\xe9 TRUE 1.0e-07 ${x} {other}\r\n"
