"""Shares of variance against closed forms, on surrogates whose errors are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import explorer
from surrogates.explain.accuracy import DOES_NOT_VARY
from surrogates.explain.variance import UNDECIDED
from surrogates.host import Solver
from surrogates.requests import Subject
from surrogates.sensitivity import DEPENDENT, TOO_FEW, UNDESCRIBED
from tests.surrogates.formulas import Formula, as_check, path, region, surrogate, unit_points

pytestmark = pytest.mark.filterwarnings("ignore::explorer.ExplorerWarning")


def line(a, b):
    return 100 + 2 * a + b


def first(a, b):
    return a + 0 * b


def triangle(a, b):
    return a + b < 1


def in_triangle(a, b):
    return np.where(triangle(a, b), a, np.nan)


def bounds(frame, column):
    return frame[[f"{column}_lower", f"{column}_upper"]].to_numpy().T


def assert_held(frame, column, true, within):
    lower, upper = bounds(frame, column)
    assert ((lower <= true) & (true <= upper)).all() and (upper - lower < within).all(), frame.T


def test_an_exact_surrogate_has_the_error_of_independent_draws():
    found = surrogate(lambda a, b: 1e-200 * line(a, b)).sobol_indices(samples=4096, level=0.9)
    np.testing.assert_allclose(found[["first_order", "total"]].T, [[0.8, 0.2]] * 2, atol=0.002)
    a, b, c = np.random.default_rng(0).random((3, 400, 512)) - 0.5
    one, other = 2 * a + b, 2 * c + b
    totals = ((one - other) ** 2).sum(axis=1) / (one**2 + other**2).sum(axis=1)
    assert np.ptp(bounds(found, "total")[:, 0]) == pytest.approx(2 * 1.645 * totals.std() / 8**0.5, rel=0.25)
    assert list(found) == [
        "outcome",
        "parameter",
        *(k + e for k in ("first_order", "total") for e in ("", "_lower", "_upper")),
        "note",
    ]


def test_the_interval_reaches_the_models_index_when_the_surrogate_is_off():
    """The surrogate's a has 0.8 of the variance and the model's 0.8521. The error has 0.032 of the surrogate's."""
    found = surrogate(line, lambda a, b: line(a, b) + 0.4 * (a - 0.5), points=unit_points(4096, 2))
    found = found.sobol_indices(samples=2**15, level=0.5)
    # To first order the index moves by 2 × 0.2 × 0.8 × 0.2, and then by at most its share of the error.
    moved = 0.032 / 1.032
    for column in ("first_order", "total"):
        lower, upper = bounds(found, column)[:, 0]
        below, above = 0.8 - lower / (1 - moved), (upper - moved) / (1 - moved) - 0.864
        assert 0 < below < 0.01 and above == pytest.approx(below, abs=0.005)
        assert_held(found, column, [0.8521, 0.1479], 0.11)


def test_an_interaction_that_the_surrogate_halves_lies_inside_the_interval():
    def with_product(size):
        return lambda a, b, c: a + b + c + size * (a - 0.5) * (b - 0.5)

    found = surrogate(with_product(2), with_product(3)).interactions(samples=2048)
    np.testing.assert_allclose(found["second_order"], [0.1, 0, 0], atol=0.003)
    assert_held(found, "second_order", [0.2, 0, 0], 0.25)
    assert list(found["note"]) == ["", *["cannot be told from zero"] * 2]


@pytest.mark.parametrize("check", [None, as_check(in_triangle)])
def test_an_outcome_that_equals_one_input_owes_it_all_variance_in_a_triangle(check):
    """There a and b have a correlation of -1/2, and their conditional means are straight."""
    points = unit_points(256, 2)
    # With a check, even the border may be wrong.
    learned = region(lambda a, b: a + b < (0.9 if check else 1))
    made = surrogate(first, points=points[triangle(*points.T)], region=learned)
    with pytest.warns(explorer.ExplorerWarning, match="only in part of the box.*shapley"):
        found = made.sobol_indices(check=check, solves=16384, level=0.99)
    assert_held(found, "first_order", [1, 0.25], 0.25)
    assert_held(found, "total", [0.75, 0], 0.25)
    assert_held(found, "shapley", [0.875, 0.125], 0.2)
    assert found["shapley"].sum() == pytest.approx(1)
    assert not check or 0.6 * 16384 < found.attrs["solves"] < 0.9 * 16384


def test_each_outcome_has_its_own_region():
    made = surrogate(lambda a, b: (a, a + 0), region=region(triangle, lambda a, b: a < 2))
    np.testing.assert_allclose(made.sobol_indices(samples=4096)["total"], [0.75, 0, 1, 0], atol=0.03)


@pytest.mark.parametrize(
    "told", [{"training": {"rows_left_out": {"failed": 3}}}, {"truth": in_triangle}], ids=["failed", "undefined"]
)
def test_a_check_allows_for_failures_that_no_region_describes(told):
    found = surrogate(first, **told).sobol_indices(check=as_check(in_triangle), solves=2**15, level=0.99)
    assert_held(found, "total", [0.75, 0], 0.35)


@pytest.mark.parametrize("left_out", [{"failed": 1}, {"pending": 200}])
def test_failures_that_the_table_did_not_show_leave_the_interval_out(left_out):
    made = surrogate(first, training={"rows_left_out": left_out})
    found = made.sobol_indices(samples=256, check=as_check(in_triangle))
    assert np.isnan(bounds(found, "total")).all() and set(found["note"]) == {TOO_FEW}


def test_a_users_table_is_drawn_with_the_rows_that_failed():
    points = unit_points(1024, 2)
    works = triangle(*points.T)
    given = dict(points=points[works], region=region(triangle), source={}, training={"rows_left_out": {"failed": 512}})
    assert_held(surrogate(first, **given, failed_inputs=points[~works]).sobol_indices(), "total", [0.75, 0], 0.1)
    assert set(surrogate(first, **given).sobol_indices(samples=256)["note"]) == {UNDESCRIBED}


def test_interactions_of_dependent_inputs_get_no_interval():
    for given in ({"region": region(triangle)}, {"correlation": [["a", "b", 0.5]]}):
        found = surrogate(line, **given).interactions(samples=256)
        assert np.isnan(bounds(found, "second_order")).all() and list(found["note"]) == [DEPENDENT]
    found = surrogate(lambda a, b: a * b, region=region(lambda a, b: a < 0.5)).interactions()
    assert_held(found, "second_order", 1 / 7, 0.12)


def test_a_random_sample_of_inputs_adds_its_own_error():
    """The variance of n even values errs by the root of 0.8 / n, and a share of a half by a quarter of two such."""
    widths = []
    for seed in range(3):
        made = surrogate(lambda a, b: a + b, points=np.random.default_rng(seed).random((50, 2)), source={})
        widths.append(np.ptp(bounds(made.sobol_indices(samples=2**13, level=0.9, seed=seed), "total")[:, 0]))
    assert np.mean(widths) == pytest.approx(2 * 1.746 * np.sqrt(2 * 0.8 / 50) / 4, rel=0.2)


def test_a_check_of_a_random_model_splits_the_variance_of_its_mean():
    def solve(rows, numbers):
        return {"y": line(rows["a"], rows["b"]) + np.random.default_rng(0).normal(0, 0.5, numbers.max() + 1)[numbers]}

    found = surrogate(lambda a, b: 100 + a + b).sobol_indices(check=Solver(solve, True), solves=2**16, level=0.99)
    assert_held(found, "total", [0.8, 0.2], 0.13)
    assert_held(found, "first_order", [0.8, 0.2], 0.15)
    np.testing.assert_allclose(found["total_surrogate"], 0.5, atol=0.005)
    assert found.attrs["solves"] == 2**16


def test_a_check_needs_sixteen_draws():
    assert surrogate(line).sobol_indices(samples=16, check=as_check(line), solves=64).attrs["solves"] == 64
    with pytest.raises(explorer.ParameterError, match="at least 64 solves"):
        surrogate(line).sobol_indices(check=as_check(line), solves=63)


def test_a_heavy_tail_gives_no_index_outside_zero_to_one():
    made = surrogate(
        lambda a, b, c: np.e ** (3 * (a + b + c)), points=stats.norm.ppf(unit_points(64, 3)), domain=stats.norm()
    )
    for seed in range(3):
        found = made.sobol_indices(samples=256, seed=seed)
        assert found.filter(regex="total|first").stack().between(0, 1).all()


def test_notes_say_why_an_index_tells_nothing():
    noise = np.random.default_rng(0).normal(0, 5, 256)
    made = surrogate(lambda a, b: (a, 0 * a + 7, a + b), lambda a, b: (a, 0 * a + 7, a + b + noise))
    assert list(made.sobol_indices(samples=512)["note"]) == [
        *("", "first order cannot be told from zero"),
        *[DOES_NOT_VARY] * 2,
        *[UNDECIDED] * 2,
    ]
    assert set(surrogate(lambda a, b: 0 * a, lambda a, b: 1.0 * (a > 0.99)).sobol_indices(samples=16)["note"]) == {
        UNDECIDED
    }


def test_a_path_has_indices_in_each_period():
    points = unit_points(256, 2)
    curves = np.column_stack([points[:, 0], points @ [2.4, 1]])
    made = surrogate(first, paths={"cases": path(Formula(lambda a, b: (a, 2 * a + b)), points, curves)})
    found = made.sobol_indices(path="cases", samples=4096)
    np.testing.assert_allclose(found["total"], [1, 0, 0.8, 0.2], atol=0.005)
    assert_held(found, "total", [1, 0, 0.8521, 0.1479], 0.5)


@pytest.mark.parametrize(("samples", "words"), [(8, "16"), (24, "such as 32"), (2**19, "262,144")])
def test_samples_are_a_power_of_two_within_limits(samples, words):
    with pytest.raises(explorer.ParameterError, match=words):
        surrogate(line).sobol_indices(samples=samples)


@pytest.mark.parametrize(("gap", "is_partial"), [(0.003, False), (0.1, True)])
def test_a_subject_is_partial_if_any_of_its_outcomes_often_has_no_value(gap, is_partial):
    def holed(a, b):
        return a, b + 0 * (a - gap) ** 0.5

    def whole(a, b):
        return a, b

    check = object()
    assert Subject(surrogate(holed, whole), None).is_partial(None) == is_partial
    with np.errstate(invalid="ignore"):
        assert Subject(surrogate(whole, holed), None).is_partial(check) == is_partial
    cut = surrogate(whole, region=region(lambda a, b: a < 2, lambda a, b: a < 2))
    cut.state.region.shares[1] = gap
    assert Subject(cut, None).is_partial(None) == is_partial


def test_a_note_speaks_of_the_worst_index_of_its_row():
    made = surrogate(lambda a, b: a + b)
    rows = [[0.2, 0.1, 0.3, np.nan, 0.1, 0.3], [0.2, 0.1, 0.3, 0.5, 0.05, 0.9], [0.2, 0.1, 0.3, 0.5, np.nan, np.nan]]
    rows += [[0.2, 0.1, 0.3, 0.1, 0, 0.2], [0.2, 0, 0.3, 0.2, 0.1, 0.3]]
    kinds = ["shapley", "first_order"]
    frame = pd.DataFrame(rows, columns=[kind + end for kind in kinds for end in ("", "_lower", "_upper")])
    notes = made._notes(frame, Subject(made, None), kinds, "unbounded", "near zero")
    assert list(notes) == [UNDECIDED, UNDECIDED, "unbounded", "near zero", ""]


def test_each_path_has_its_own_place_in_the_region():
    wave = path(Formula(lambda a, b: (a, b)), unit_points(16, 2), np.zeros((16, 2)))
    state = surrogate(lambda a, b: a, paths={"first": wave, "second": wave}).state
    assert [state.path_column(name) for name in state.paths] == [1, 2]


@pytest.mark.filterwarnings("error")
def test_a_group_that_holds_a_correlated_pair_and_more_is_shuffled_without_a_warning():
    made = surrogate(lambda a, b, c: a + b + c, correlation=[["a", "b", 0.5]])
    assert list(made.importance(groups={"all": ["a", "b", "c"]})["share"]) == [1]
