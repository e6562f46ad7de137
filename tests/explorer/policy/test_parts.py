"""Solvers, logs, curves, paths and a surrogate's candidates, each alone."""

import math
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import explorer
from explorer.policy import inner_optimum, solving
from explorer.policy.curves import trace_profiles, values_through
from explorer.policy.inner_optimum import InnerOptimum, quick_strategy
from explorer.policy.problem import Problem
from explorer.policy.sample import Sample
from explorer.policy.solve_log import has_logged_answers, logging_to
from explorer.policy.surrogate_start import Screen
from sweeps.inputs.ranges import Range
from tests.explorer.policy.helpers import Rivals, model_here, solver_of

PATHS = {"a": "path", "b": "path"}


@model_here({"x": (0, 1), "y": (0, 1)})
def fragile(x=0.0, y=0.0):
    return {"cost": 5 + (x - 0.3) ** 2 + (y - x) ** 2, "other": x, "converged": x < 0.9}


def test_pieces_double_while_they_are_quick_and_halve_when_they_are_slow(monkeypatch):
    clock = SimpleNamespace(now=1000.0)
    monkeypatch.setattr(solving, "time", SimpleNamespace(monotonic=lambda: clock.now))
    sizes = []
    for _, piece in zip(range(9), solver_of(fragile, capacity=3).pieces(50), strict=False):
        sizes.append(piece.stop - piece.start)
        clock.now += sizes[-1] / 5
    assert sizes == [3, 6, 12, 6, 12, 6, 12]


def test_a_misspelt_outcome_shows_as_soon_as_one_solve_succeeds():
    solver = solver_of(fragile).requiring(Problem.check(fragile, {"x": (0, 1)}, "cots").require_outcomes)
    solver.try_policies([{"x": 1.0}])
    with pytest.raises(explorer.ParameterError, match='Closest match: "cost"'):
        solver.try_policies([{"x": 1.0}, {"x": 0.0}])


def test_a_log_answers_what_it_holds_and_drops_a_damaged_line(tmp_path):
    batches = []

    def solve(*values, name="game"):
        return logging_to(tmp_path, name, solver_of(fragile, batches, 9)).try_policies([{"x": x} for x in values])

    solve(1.0)
    assert not has_logged_answers(tmp_path)
    solve(0.1, 0.2)
    whole = (tmp_path / "solves.log").read_bytes()
    (tmp_path / "solves.log").write_bytes(whole + b'{"name": "ga')
    assert has_logged_answers(tmp_path) and (tmp_path / "solves.log").read_bytes() == whole
    values = (0.2, 0.5, 1.0, 0.1)
    assert solve(*values) == solver_of(fragile).try_policies([{"x": x} for x in values])
    solve(0.1, name="planner")
    assert [each["x"].tolist() for each in batches] == [[1], [0.1, 0.2], [0.5], [0.1]]


def test_a_curve_passes_close_to_both_sides_of_a_marked_value():
    assert values_through(Range(0, 12), [4.5, 12]) == pytest.approx(sorted([*range(13), 4.32, 4.5, 4.68, 11.82]))


def test_a_whole_path_is_traced_by_its_multiples():
    model = Rivals()
    rows = trace_profiles(Problem.check(model, PATHS, "loss_a"), solver_of(model), {"a": [0.5, 1, 1.5], "b": [0.0] * 3})
    along = pd.DataFrame(rows["rows"]).query("lever == 'a'")
    np.testing.assert_allclose(along["objective"], 3.5 * (np.linspace(0, 2, 13) - 1) ** 2, atol=1e-12)


def test_the_best_paths_have_their_closed_form_and_failed_solves_are_counted():
    model = Rivals()
    best = explorer.optimize(model, PATHS, minimize="total")
    assert best.policy["a"] == pytest.approx(2 * model.GOALS - 2, abs=1e-4)
    assert (best.value, best.gain) == pytest.approx((6, 1)) and best.solved == model.gradients
    assert explorer.optimize(model, PATHS, maximize="payoff_b").policy["a"] == [-9] * 3
    for search in (
        lambda model: explorer.optimize(model, PATHS, minimize="loss_a"),
        lambda model: explorer.nash(
            model,
            {
                "a": {"levers": {"a": "path"}, "minimize": "loss_a"},
                "b": {"levers": {"b": "path"}, "minimize": "loss_a"},
            },
            planner={"minimize": "total"},
        ),
    ):
        walled = Rivals(wall=0.01)
        with warnings.catch_warnings(action="ignore"):
            result = search(walled)
        assert result.failed == walled.walls_met > 1 and result.solved + result.failed == walled.gradients


def test_a_game_over_whole_paths_has_its_closed_form():
    players = {
        "a": {"levers": {"a": "path"}, "minimize": "loss_a"},
        "b": {"levers": {"b": "path"}, "maximize": "payoff_b"},
    }
    result = explorer.nash(Rivals(), players, planner={"minimize": "total"})
    (row,) = result.equilibria.to_dict("records")
    assert [*row["a"], *row["b"]] == pytest.approx([1, 2, 3] * 2, abs=2e-3)
    assert result.welfare_lost == pytest.approx(6, abs=0.02) and 0 <= row["deviation_gain_a"] < 1e-6


def test_an_inner_optimum_counts_its_trials_and_remembers_an_earlier_answer(monkeypatch):
    monkeypatch.setattr(inner_optimum, "_answers", {"an older question": {}})
    first = InnerOptimum(Problem.check(fragile, {"x": (0, 1)}, "cost"), None, [])
    found = first.find(solver_of(fragile), {}, quick_strategy(0))
    assert found.best.point["x"] == pytest.approx(0.15) and found.failed > 0 and found.solved + found.failed == 45
    second, batches = InnerOptimum(Problem.check(fragile, {"x": (0, 1), "y": (0, 1)}, "cost"), None, [first]), []
    for solver in (solver_of(fragile), solver_of(fragile, batches)):
        assert second.warm_start(solver, {}, quick_strategy(0)) == [{"x": pytest.approx(0.15), "y": 0}]
    assert not batches and len(inner_optimum._answers) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"levers": {}, "minimize": "total"}, "from 1 to 200 levers"),
        ({"levers": PATHS, "minimize": "total", "maximize": "total"}, "different outcomes"),
        ({"levers": PATHS, "minimize": ["total", "loss_a"]}, "one objective"),
    ],
)
def test_mistaken_problems_are_named(arguments, message):
    with pytest.raises(explorer.ParameterError, match=message):
        Problem.check(Rivals(), **arguments, objectives=range(1, 4))


def screen_of(problem, predict):
    names = {"inputs": ["x", "y"], "outcomes": ["cost", "other", "big"]}
    return Screen(SimpleNamespace(source={}, predict=predict, **names), fragile, problem, {}, ["x", "y"])


def test_a_surrogates_candidates_are_its_best_and_lie_apart():
    problem, sizes = Problem.check(fragile, {"x": (0, 1), "y": (0, 1)}, "cost", None, {"other": (None, 0.5)}), []

    def predict(points):
        sizes.append(len(points))
        return pd.DataFrame({"cost": (points["x"] - 0.7) ** 2 + (points["y"] - 0.6) ** 2, "other": points["x"]})

    found = pd.DataFrame(screen_of(problem, predict).candidates(problem, Sample(fragile, {}, None, 0), 0)).to_numpy()
    assert math.dist(found[0], [0.7, 0.6]) == pytest.approx(0.2, rel=0.01) and sizes == [4096, 325, 325, 325]
    assert 0.2 < pdist(found, "chebyshev").min() < 0.21 and found[:, 0].max() <= 0.5
    screen_of(problem, predict).candidates(problem, Sample(fragile, {"y": np.arange(3) / 2}, 1, 0), 0)
    assert sizes[4] == 3 * 512


def test_where_no_candidate_is_feasible_the_limits_count_in_their_own_units():
    limits = {"other": (None, -1), "big": (None, 0)}
    problem = Problem.check(fragile, {"x": (0, 1), "y": (0, 1)}, "cost", None, limits)

    def predict(points):
        return pd.DataFrame({"cost": points["y"], "other": points["x"], "big": 1e4 - 10 * points["x"]})

    assert screen_of(problem, predict).candidates(problem, Sample(fragile, {}, None, 0), 0)[0]["x"] == 0
