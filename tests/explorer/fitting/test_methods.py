"""Which method a fit takes, and how its budget is spent."""

import numpy as np
import pytest

import explorer
from benchmarks.real_fits import Case
from explorer.fitting import methods
from explorer.fitting.exact import sampling
from explorer.fitting.folder import read_fit_record
from sweeps.execution.evaluator import Evaluator


def unknowns(count=2, is_random=False, noise=1.0):
    return Case(None, [(0.0, 1.0)] * count, [[1.0]], noise, is_random).unknowns()


@pytest.mark.parametrize(
    ("known", "solves", "method"),
    [
        (unknowns(), None, None),
        (unknowns(20), 2**14, None),
        (unknowns(21), None, "exact"),
        (unknowns(), 2**14 + 1, "exact"),
        (unknowns(is_random=True), None, "neural"),
        (unknowns(is_random=True), 128, "neural"),
        (unknowns(is_random=True), 127, "surrogate"),
        (unknowns(is_random=True, noise=lambda seen, values: -((seen - values) ** 2)), None, "surrogate"),
    ],
)
def test_the_method_follows_from_the_model_and_the_budget(known, solves, method):
    assert methods.check_method(known, None, solves) == method


def test_the_least_budgets_are_the_manuals():
    assert [methods.fewest_solves(unknowns(3), each) for each in (None, "exact", "neural")] == [64, 2500, 128]
    assert [sampling.enough_solves(each) for each in (6, 7, 50)] == [8192, 9000, 52_000]


def test_the_draws_are_the_last_two_thirds_of_the_looks_of_each_population():
    looks = [np.array([[[number]], [[100 + number]]]) for number in range(7)]
    assert sampling._groups(looks)[:, :, 0].tolist() == [[3, 4], [103, 104], [5, 6], [105, 106]]


def test_an_exact_fit_counts_its_failed_solves_and_keeps_to_its_budget():
    calls = []

    def values(points):
        calls.append(points[:, 0])
        return np.where(points > 0.5, np.nan, points)

    fit = Case(values, [(0.0, 1.0)], [[0.5]], 0.1).fit("exact", 5000)
    solved = np.concatenate(calls)
    assert (fit.solved, fit.failed) == ((solved <= 0.5).sum(), (solved > 0.5).sum()) and 4000 < len(solved) <= 5000
    assert fit.draws["x0"].mean() == pytest.approx(0.5 - 0.1 * np.sqrt(2 / np.pi), abs=0.01)
    assert fit.best["x0"] == pytest.approx(0.5, abs=0.002) and fit.agreement == 1


@pytest.mark.parametrize(("seconds", "affordable"), [(0.01, 8192), (0.002, 57_344), (1e-9, 2**20), (5, 0)])
def test_a_default_budget_is_what_two_workers_manage_in_a_minute(
    seconds, affordable, tmp_path, shared_workers, monkeypatch
):
    def stop(unknowns, solver, *_):
        raise KeyboardInterrupt(solver.affordable(), solver.affordable())

    monkeypatch.setattr("explorer.fitting.plan.find_posterior", stop)
    monkeypatch.setattr(Evaluator, "seconds_per_row", seconds)
    with pytest.raises(KeyboardInterrupt) as stopped:
        explorer.fit("travel", {"deaths_home": 0.01}, noise=0.01, priors={"r0": (2, 3)}, out=tmp_path, workers=2)
    assert stopped.value.args == (affordable, affordable) and read_fit_record(tmp_path)["affordable"] == affordable
