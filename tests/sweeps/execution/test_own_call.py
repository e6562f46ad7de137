"""Workers give what the user's own call gives, or forks take over, or the work stops with the likely cause."""

import decimal
import os
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from scipy import optimize, stats

import explorer
from sweeps.execution import forks, own_call
from sweeps.execution.evaluator import Evaluator
from sweeps.execution.placement import Placement
from sweeps.execution.pool import Pool

pytestmark = [
    pytest.mark.skipif(not forks.CAN_FORK, reason="the comparison needs forks"),
    pytest.mark.filterwarnings("error::explorer.ExplorerWarning"),
]
UNIT = {"x": (0, 1)}


@pytest.fixture
def far_away(monkeypatch):
    """The real workers count as another machine's."""
    monkeypatch.setattr(Pool, "is_on_this_machine", lambda _: False)


def with_views(differs=lambda x: True):
    """It gives 2x. A copy, in which the view has lost its base, gives x wherever it `differs`."""
    whole = np.zeros(2)
    view = whole[:1]

    @explorer.model(parameters=UNIT)
    def views(x):
        view[:] = x
        return {"y": x + (whole.sum() if differs(x) else x)}

    return views


def assert_doubles(table, rows):
    frame = table.to_pandas()
    assert len(frame) == rows and frame["y"].equals(2 * frame["x"]) and not table.status()["warnings"]


def test_a_value_that_pickle_changes_is_named_and_the_rows_are_right(client, capsys):
    incubation = stats.Normal(mu=5, sigma=2)
    model = explorer.model(parameters=UNIT)(lambda x: {"y": float(incubation.cdf(x))})
    frame = explorer.sweep(model, samples=8, client=client).to_pandas()
    np.testing.assert_allclose(frame["y"], stats.norm.cdf(frame["x"], 5, 2))
    assert "likely cause is incubation" in capsys.readouterr().err


def test_a_difference_that_shows_late_leaves_no_wrong_row(client):
    table = explorer.sweep(with_views(lambda x: x > 0.9), points={"x": np.linspace(0, 1, 600)}, client=client)
    assert_doubles(table, 600)
    assert [run["in_forks"] for run in table.manifest["runs"]] == [True]


def test_rows_from_before_the_difference_was_found_are_doubted(client, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sweeps.execution.evaluator.CAN_FORK", False)
        explorer.sweep(with_views(), samples=4, out=tmp_path, client=client)
    with pytest.warns(explorer.ExplorerWarning) as caught:
        frame = explorer.sweep(with_views(), samples=8, out=tmp_path, client=client).to_pandas()
    assert (frame["y"] / frame["x"]).tolist() == [1] * 4 + [2] * 4
    assert "another run of this sweep has stored rows from workers" in str(caught[0].message)


def test_rows_that_fail_only_on_workers_are_solved(client, monkeypatch):
    monkeypatch.setattr(np, "rate_set_by_the_script", 2, raising=False)
    model = explorer.model(parameters=UNIT)(lambda x: {"y": np.rate_set_by_the_script * x})
    assert_doubles(explorer.sweep(model, samples=4, client=client), 4)


@pytest.mark.parametrize("on_workers", [False, True])
def test_a_search_finds_the_optimum_of_the_users_own_function(on_workers, client):
    views = with_views()
    model = explorer.model(parameters=UNIT)(lambda x: {"loss": (views(x)["y"] - 0.5) ** 2})
    best = explorer.optimize(
        model, UNIT, minimize="loss", trials=16, guided=False, client=client if on_workers else None
    )
    np.testing.assert_allclose(best.trials["loss"], (2 * best.trials["x"] - 0.5) ** 2)


def test_a_search_stops_if_it_has_already_used_wrong_rows(client):
    with Evaluator(with_views(lambda x: x > 0.9), {}, Placement(client=client)) as evaluator:
        evaluator.solve({"x": np.r_[np.zeros(100), 1.0, np.zeros(100)]})
        with pytest.raises(explorer.ModelError, match=r"views of each other.*Earlier rows of this work may be wrong"):
            evaluator.solve({"x": np.ones(400)})


def test_workers_elsewhere_stop_a_long_sweep_at_once_and_store_nothing(client, far_away, tmp_path):
    views = with_views()
    slow = explorer.model(parameters=UNIT)(lambda x: time.sleep(0.05) or views(x))
    with pytest.raises(explorer.ModelError, match=r'"y" = .* in your own process.*views of each other'):
        explorer.sweep(slow, samples=2**16, out=tmp_path, client=client)
    assert explorer.open_table(tmp_path).status()["stored"] == 0


def test_other_surroundings_elsewhere_stop_the_work_unless_the_gap_is_like_rounding(client, far_away, monkeypatch):
    model = explorer.model(parameters=UNIT)(lambda x: {"y": x * float(os.environ.get("SCRIPTS_RATE", 1))})
    monkeypatch.setenv("SCRIPTS_RATE", "2")
    with pytest.raises(explorer.ModelError, match="environment variable"):
        explorer.sweep(model, samples=4, client=client)
    monkeypatch.setenv("SCRIPTS_RATE", "1.0001")
    with pytest.warns(explorer.ExplorerWarning, match="kind of processor") as caught:
        table = explorer.sweep(model, samples=4, client=client)
    assert table.status()["warnings"] == [str(each.message) for each in caught] and len(caught) == 1


def test_a_file_that_only_the_workers_have_stops_nothing(client, tmp_path, monkeypatch):
    @explorer.model(parameters=UNIT)
    def reading(x):
        if os.getcwd() == str(tmp_path):  # noqa: PTH109
            raise FileNotFoundError("contacts.csv")
        return {"y": 2 * x}

    monkeypatch.chdir(tmp_path)
    with pytest.warns(explorer.ExplorerWarning, match="could not be compared.*contacts.csv"):
        assert_doubles(explorer.sweep(reading, samples=4, client=client), 4)


def test_settings_at_the_top_of_a_script_reach_workers_elsewhere(client, far_away):
    @explorer.model(parameters=UNIT)
    def settings(x):
        try:
            warnings.warn("slow", RuntimeWarning, stacklevel=1)
        except RuntimeWarning:
            raises = np.geterr()["over"] == "raise"
            return {"y": decimal.getcontext().prec + sys.getrecursionlimit() + raises}
        return {"y": 0}

    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(4000)
    try:
        with np.errstate(over="raise"), decimal.localcontext(prec=50), warnings.catch_warnings():
            warnings.filterwarnings("error", "slow", RuntimeWarning)
            assert set(explorer.sweep(settings, samples=2, client=client).to_pandas()["y"]) == {4051}
    finally:
        sys.setrecursionlimit(limit)


def test_chance_and_clocks_are_no_reason_to_stop(client, far_away):
    @explorer.model(parameters=UNIT)
    def noisy(x):
        return {"y": 2 * x, "clock": time.time(), "noise": np.random.default_rng().normal()}

    with pytest.warns(explorer.ExplorerWarning, match="may be wrong in noise"):
        assert explorer.sweep(noisy, samples=8, client=client).status()["ok"] == 8


@pytest.mark.parametrize("fault", ["crashed", "gave no answer"])
def test_an_own_call_that_crashes_or_hangs_harms_nobody(fault, client, monkeypatch):
    monkeypatch.setattr(own_call, "IDLE_SECONDS", 0.1)
    monkeypatch.setattr(np, "is_the_users_process", True, raising=False)

    @explorer.model(parameters=UNIT)
    def harmful(x):
        while hasattr(np, "is_the_users_process"):
            os._exit(1) if fault == "crashed" else time.sleep(1)
        return {"y": 2 * x}

    before = set(psutil.Process().children())
    with pytest.warns(explorer.ExplorerWarning, match=f"could not be compared.*{fault}"):
        assert_doubles(explorer.sweep(harmful, samples=4, client=client), 4)
    assert set(psutil.Process().children()) == before


def test_a_search_leaves_a_fork_that_waits_for_a_thread_of_the_users_process(monkeypatch):
    monkeypatch.setattr(forks, "IDLE_SECONDS", 0.1)
    monkeypatch.setattr(own_call, "IDLE_SECONDS", 0.1)

    @explorer.model(parameters=UNIT)
    def threaded(x):
        if not hasattr(threading, "librarys_pool"):
            threading.librarys_pool = ThreadPoolExecutor(1)
        return {"y": threading.librarys_pool.submit(abs, 2 * x).result()}

    monkeypatch.setattr(threading, "librarys_pool", ThreadPoolExecutor(1), raising=False)
    assert threaded(1) == {"y": 2}
    with pytest.warns(explorer.ExplorerWarning, match="no answer"), Evaluator(threaded, {}) as evaluator:
        assert evaluator.solve({"x": np.array([1.0, 2.0])}).outcomes["y"].tolist() == [2, 4]


def test_without_workers_a_crash_fails_only_its_row():
    model = explorer.model(parameters=UNIT)(lambda x: os._exit(3) if x == 2 else {"y": x})
    with Evaluator(model, {}) as evaluator:
        results = evaluator.solve({"x": np.arange(4.0)})
    np.testing.assert_array_equal(results.outcomes["y"], [0, 1, np.nan, 3])
    assert "exit status 3" in results.messages[2]


def test_with_one_worker_the_own_call_never_runs_beside_it(tmp_path):
    @explorer.model(parameters=UNIT)
    def alone(x):
        (tmp_path / "licence").mkdir()
        time.sleep(0.01)
        (tmp_path / "licence").rmdir()
        with (tmp_path / "calls").open("a") as file:
            file.write(f"{os.getpid()}\n")
        return {"y": 2 * x}

    assert_doubles(explorer.sweep(alone, samples=64, workers=1), 64)
    _, calls = np.unique((tmp_path / "calls").read_text().split(), return_counts=True)
    assert len(calls) == 2 and calls.max() == 64 and calls.min() <= 11


def test_a_model_may_use_the_optimiser_that_the_search_uses():
    calls = []

    @explorer.model(parameters=UNIT)
    def household(x):
        calls.append(x)
        return {"hours": optimize.minimize(lambda hours: (hours[0] - x) ** 2, [0.5], method="COBYQA").x[0]}

    def cost(place):
        return (household.simulate(x=place[0]).outcomes["hours"] - 0.3) ** 2

    found = []
    search = threading.Thread(
        target=lambda: found.extend(optimize.minimize(cost, [0.5], method="COBYQA", options={"maxfev": 6}).x),
        daemon=True,
    )
    search.start()
    search.join(60)
    assert found == [pytest.approx(0.3, abs=0.01)]
