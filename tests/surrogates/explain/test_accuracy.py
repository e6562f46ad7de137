"""Scores, conformal intervals and the choice of new rows, on surrogates whose errors are known."""

from collections import Counter

import numpy as np
import pytest
from sklearn import metrics

import explorer
from surrogates.explain import learning_curve
from surrogates.explain.accuracy import BIASED, DOES_NOT_VARY, POOR_FIT, learned_periods
from surrogates.explain.active_learning import most_uncertain
from tests.surrogates.formulas import Formula, path, region, surrogate

POINTS = np.random.default_rng(1).random((256, 2))
SIGNS = np.resize([1.0, -1.0], 256)
DEVIATION = 12**0.5 * 5 * POINTS[:, 0].std()


def line(a, b):
    return 12**0.5 * 5 * a + 0 * b


def score(errors, points=POINTS, noise=0):
    made = surrogate(line, line(*points.T) - errors, points=points, training={"noise": {"y": noise}})
    return made.scores.loc["y"]


def test_scores_are_scikit_learns():
    errors = np.random.default_rng(0).normal(0.1, 2, 256)
    errors[0] = np.nan
    found = score(errors, noise=1.5)
    predicted = line(*POINTS.T)[1:]
    true = predicted - errors[1:]
    mae = metrics.mean_absolute_error(true, predicted)
    expected = {
        "r2": metrics.r2_score(true, predicted),
        "mae": mae,
        "rmse": metrics.root_mean_squared_error(true, predicted),
        "relative_mae": mae / true.std(),
        "bias": np.nanmean(errors),
        "rows": 255,
        "noise": 1.5,
        "best_r2": 1 - 1.5**2 / true.var(),
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected)
    assert score(SIGNS, noise=3)["noise"] == pytest.approx(1)


def test_notes_follow_their_thresholds():
    normal = np.random.default_rng(0).normal(size=256)
    normal = (normal - normal.mean()) / normal.std()
    assert [score(size * normal)["note"] for size in (2, 3)] == ["", POOR_FIT]
    assert [score(size * normal, noise=size)["note"] for size in (5, 100)] == ["", POOR_FIT]
    # The standard error is 1/16, or 1/8 if each point has four rows. A bias below 0.02 deviations is not worth a note.
    assert [score(SIGNS + bias)["note"] for bias in (0.245, 0.255)] == ["", BIASED]
    repeated = POINTS[:64].repeat(4, axis=0)
    assert [score(SIGNS[:64].repeat(4) + bias, repeated)["note"] for bias in (0.49, 0.51)] == ["", BIASED]
    assert [score(np.full(256, share * DEVIATION))["note"] for share in (0.019, 0.021)] == ["", BIASED]
    notes = [surrogate(lambda a: 1e6 + 0 * a, 1e6 + size * POINTS[:, 0]).scores["note"]["y"] for size in (1e-8, 1e-4)]
    assert notes == [DOES_NOT_VARY, POOR_FIT]


def curves(a, b):
    return 4 * a, 2 + b, 0 * a


def with_path(errors, predictor=None, noisy=False):
    true = np.column_stack(curves(*POINTS.T)) + errors
    return surrogate(line, paths={"cases": path(predictor or Formula(curves), POINTS, true, noisy)}), true


def test_a_paths_scores_pool_its_periods():
    errors = np.outer(SIGNS, [0.3, 0.35, 0])
    errors[5, 2] = np.nan
    made, true = with_path(errors)
    found = made.path_scores.loc["cases"]
    pooled = metrics.r2_score(true[:, :2], (true - errors)[:, :2], multioutput="variance_weighted")
    assert (found["r2"], found["rows"], found["note"]) == (pytest.approx(pooled), 256, "")
    assert found["worst_error"] == pytest.approx(np.median(0.35 / np.nanmax(true, axis=1)))
    assert list(learned_periods(made.state.paths["cases"])) == [True, False, True]
    assert [with_path(3 * errors, noisy=noisy)[0].path_scores["note"]["cases"] for noisy in (False, True)] == [
        POOR_FIT,
        "",
    ]
    small, _ = with_path(np.outer(SIGNS, [0, 0.27, 0]))
    assert learned_periods(small.state.paths["cases"]).all()


@pytest.mark.parametrize(("level", "rank"), [(0.9, 18), (0.5, 10), (0.51, 11), (0.95, 19), (0.01, 1)])
def test_an_interval_is_the_conformal_order_statistic_in_units_of_spread(level, rank):
    points = POINTS[:19]
    floor = np.median(2 * points[:, 1]) / 2 + 1e-6
    errors = SIGNS[:19] * np.arange(1, 20) * (2 * points[:, 1] + floor)
    made = surrogate(Formula(line, lambda a, b: 2 * b), line(*points.T) + errors, points=points)
    bounds = [each["y"][0] for each in made.predict_interval(a=0.2, b=0.4, level=level)]
    assert bounds == pytest.approx(line(0.2, 0) + np.array([-1, 1]) * rank * (0.8 + floor), rel=1e-9)


def test_an_interval_for_a_run_of_a_yes_no_outcome_holds_one_of_them():
    answers = np.where(np.arange(256) == 0, np.nan, POINTS[:, 0] > 0.5)
    made = surrogate(lambda a, b: (a, a), np.column_stack([answers, np.where(answers, 1, 1e-9)]))
    lower, upper = made.predict_interval(a=[0.01, 0.4, 0.6, 0.99], b=0, level=0.2)
    margin = upper["z"][0] - 0.01
    np.testing.assert_allclose(lower["y"], [0.01 - margin, 0, 0.6 - margin, 0.99 - margin], atol=1e-6)
    np.testing.assert_allclose(upper["y"], [0.01 + margin, 0.4 + margin, 1, 0.99 + margin], atol=1e-6)
    assert lower["z"][1] == pytest.approx(0.4 - margin)


def test_too_few_rows_leave_an_interval_unbounded_and_say_so():
    values = np.column_stack([POINTS[:19, 0], np.where(np.arange(19) < 5, 1, np.nan)])
    with pytest.warns(explorer.ExplorerWarning, match="Too few rows"):
        _, upper = surrogate(lambda a, b: (a, b), values, points=POINTS[:19]).predict_interval(a=0.5, b=0.5)
    assert list(upper.iloc[0]) == [0.5, np.inf]
    for level in (0, 1, "high"):
        with pytest.raises(explorer.ParameterError, match="between 0 and 1"):
            surrogate(line).predict_interval(a=0, b=0, level=level)


def test_a_band_is_set_by_each_curves_worst_period():
    errors = np.random.default_rng(0).normal(size=(256, 3)) * [2, 1, 0.01]
    made, true = with_path(errors)
    lower, upper = made.predict_path_interval("cases", POINTS, level=0.8)
    typical = np.sort(np.abs(errors), axis=0)[128]
    unit = typical + 0.15 * typical.max()
    expected = np.sort((np.abs(errors) / unit).max(axis=1))[205] * unit
    np.testing.assert_allclose(
        [true - errors - lower, upper - true + errors], np.tile(expected, (2, 256, 1)), rtol=1e-4
    )
    np.testing.assert_allclose(made.predict_path("cases", POINTS), true - errors, atol=1e-12)


def test_a_band_of_an_exact_curve_allows_for_its_rounding():
    errors = np.where(np.arange(256) < 100, 1e-3, 0)[:, None] * np.column_stack(curves(*POINTS.T))
    _, upper = with_path(errors)[0].predict_path_interval("cases", a=0.5, b=1)
    np.testing.assert_allclose(upper.iloc[0], [2.002, 3.003, 0], atol=1e-12)


def test_a_query_names_the_outcomes_that_are_undefined_there():
    made = surrogate(lambda a, b: (a, b), region=region(lambda a, b: a < 2, lambda a, b: a < 0.5))
    with pytest.warns(explorer.ExplorerWarning, match="1 of 2 points lie .* no value of z\\."):
        made.predict(a=[0.1, 0.9], b=0.5)


def test_new_rows_are_drawn_with_odds_that_square_the_relative_doubt():
    candidates = np.array([[0.1, 0.3], [0.3, 0.1], [0.2, 0.8], [0.9, 0.8]])
    doubtful = Formula(curves, lambda a, b: (b, 5 * b, 0 * b))
    made = surrogate(
        Formula(lambda a, b: (a, 0 * b), lambda a, b: (100 * a, a * b)),
        paths={"cases": path(doubtful, POINTS, np.zeros((256, 3)))},
        region=region(lambda a, b: a < 0.25, lambda a, b: a < 0.25, lambda a, b: a < 0.5),
    )
    odds = (candidates / candidates.mean(axis=0)).sum(axis=1) ** 2 * [1, 1, 1, 0.01]
    expected = [np.random.default_rng(seed).choice(4, 1, replace=False, p=odds / odds.sum())[0] for seed in range(60)]
    assert [most_uncertain(made.state, candidates, 1, seed)[0] for seed in range(60)] == expected
    assert len(Counter(expected)) >= 3


def test_a_learning_curve_scores_each_size_on_rows_that_none_has_seen(monkeypatch):
    """The learner is replaced by one that predicts the number of its rows, so that each error is known."""
    splits = []

    def learn(task, noisy, target, split, *_):
        splits.append(split)
        return Formula(lambda a, b: (0 * a + len(split.fitted), 0 * a)), []

    monkeypatch.setattr(learning_curve, "learn", learn)
    number = np.arange(64.0)
    values = np.column_stack([number, np.where(number < 7, np.nan, 1)])
    training = {"folds": 5, "architecture_asked": {}, "seed": 0}
    found = surrogate(lambda a, b: (0 * a, 0 * a), values, points=POINTS[:64], training=training).learning_curve()
    assert [list(each.fitted) for each in splits] == [list(range(16)), list(range(32))]
    assert list(splits[0].choosing) == list(range(32, 64, 4))
    np.testing.assert_allclose(found, [[16, 32, 1], [32, 16, 1], [51, 48, 1]])


def test_new_rows_follow_the_process_for_the_outcomes_that_it_leads(monkeypatch):
    focused = []
    monkeypatch.setattr(Formula, "focused_on", lambda self, outcomes: focused.append(outcomes) or self)
    made = surrogate(lambda a, b: (a, b), training={"process_weights": {"y": 0.2, "z": 0.8}})
    most_uncertain(made.state, POINTS, 1, 0)
    assert focused == [[1]]


def test_a_bands_shape_comes_from_half_of_each_codes_middle_interval():
    made, _ = with_path(np.outer(SIGNS, [2, 1, 0.5]))
    _, unit = made.bands["cases"]._centre_and_unit(made.state.paths["cases"].learned.predictor, POINTS[:1])
    np.testing.assert_allclose(unit[0], np.array([2, 1, 0.5]) + 0.15 * 2, rtol=1e-4)
