"""The decisions between a dataset and a trained state, with too few steps to learn anything."""

import numpy as np
import pandas as pd
import pytest

from surrogates import train, train_path
from surrogates.data.dataset import Curves, make_dataset
from surrogates.data.paths import PathCode, limits_and_extent
from surrogates.data.splits import split_rows
from surrogates.predictors.networks.ensemble import Architecture
from surrogates.train import Options, train_state
from sweeps.core.errors import ExplorerWarning, ParameterError

pytestmark = pytest.mark.usefixtures("brief_tuning")
BRIEF = {"steps": 1, "members": 2, "depth": 1}
DAYS = np.arange(40)


def dataset(a, curves=None, **outcomes):
    paths = {} if curves is None else {"cases": Curves(pd.RangeIndex(curves.shape[1]), curves.astype(np.float32))}
    return make_dataset(pd.DataFrame({"a": a, **outcomes}), ["a"], None, paths=paths)


def calls_of(module, name, monkeypatch):
    """Return a list that gets the arguments of each call."""
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(arguments) or function(*arguments))
    return calls


def test_the_record_counts_rows_and_only_a_noisy_outcome_is_learned_as_a_mean(monkeypatch):
    a = np.repeat(np.arange(14.0), 2)
    data = dataset(a, exact=a**2, noisy=a + np.tile([-0.5, 0.5], 14))
    data.active[-4:] = True
    learned = calls_of(train, "learn", monkeypatch)
    state = train_state(data, Options(architecture=BRIEF))
    blends = state.learned.predictor.blends
    assert [(list(each.processes), list(each.scatters)) for each in blends] == [(["0"], []), (["0"], ["0"])]
    assert learned[0][1] == [False, True] and state.training["noise"] == {"noisy": pytest.approx(0.5**0.5)}
    assert [state.training[name] for name in ("rows_fitted", "rows_active", "folds")] == [28, 4, 5]
    assert sorted(state.sample.inputs[:, 0]) == sorted(state.learned.held_out.inputs[:, 0]) == list(a[:24])
    assert state.region is None


def test_four_replicates_of_a_point_count_for_the_architecture_and_many_outcomes_get_no_process():
    a = np.repeat(np.arange(2000.0), 5)
    data = dataset(a, **{f"y{index}": a + index for index in range(65)})
    state = train_state(data, Options(architecture=BRIEF))
    assert state.training["rows_fitted"] == 5 * 1700 and not state.learned.predictor.blends[0].processes
    assert state.training["architecture"]["penalty"] == Architecture.choose(4 * 1700, 1, 65).penalty


def test_an_outcome_with_one_value_is_refused():
    with pytest.raises(ParameterError, match='"rare" has a value in too few rows'):
        train_state(dataset(np.arange(12), y=1, rare=[1, *[np.nan] * 11]), Options())


def test_a_search_cross_validates_on_the_fitted_rows_and_keeps_replicates_together(monkeypatch):
    monkeypatch.setattr("surrogates.predictors.networks.architecture_search.search_architecture", lambda *given: given)
    data = dataset(np.tile(np.arange(20.0), 2), y=0)
    split = split_rows(data, 0, cross_validate=False)
    task = train.Task(data.box, data.inputs, data.values)
    for points in (split, split_rows(data, 0, cross_validate=True)):
        folds = train._search(task, points, None, Options(search=2, folds=3))[1]
        assert len(folds) == 3 and sorted(np.concatenate([fold.tested for fold in folds])) == sorted(points.fitted)
        assert not any(set(fold.fitted % 20) & set(fold.tested % 20) for fold in folds)


def test_the_sample_of_a_random_sweep_has_every_point_before_any_replicate():
    data = dataset(np.repeat(np.arange(10.0), 2), y=0)
    data.in_sobol_order = data.is_random = True
    assert train._sample(data, split_rows(data, 0, True), 0).tolist() == [*range(0, 20, 2), *range(1, 20, 2)]


def test_a_region_is_outlined_by_missing_outcomes_empty_curves_and_failed_rows(monkeypatch):
    monkeypatch.setattr(train, "fit_region", lambda box, inputs, defined, *_: (inputs[:, 0].tolist(), defined.tolist()))
    curves = np.ones((12, 3))
    curves[0], curves[1, 2] = np.nan, np.nan
    data = dataset(np.arange(12), curves, y=[1, 1, np.nan, *[1] * 9])
    defined = [[1, 0], [1, 1], [0, 1], *[[1, 1]] * 9]
    assert train._region(data, 1, 0) == ([*range(12)], defined)
    data.failed_inputs = np.array([[4.5]])
    assert train._region(data, 1, 0) == ([*range(12), 4.5], [*defined, [0, 0]])


def plain_code(curves):
    return PathCode.fit(curves, False, np.array([-np.inf, np.inf]), limits_and_extent(curves)[1])


def test_a_codes_influence_is_its_typical_change_times_its_highest_effect():
    components = np.array([[0.6, -0.8, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    code = PathCode(np.empty(0), np.full(4, 9), components, np.zeros(4), np.array([-99, 99]), np.array([0, 2, 4]))
    codes = np.array([[5, 1, 1, 2], [8, 2, 1, 3], [14, 3, 1, 4], [np.nan, 50, 50, 4]])
    # The length has no effect on a whole curve, and counts as much as the strongest code.
    np.testing.assert_allclose(train_path._influence(code, codes), [1, (2 / 3) / (3 * 0.8), 0.001, 1])


def test_influence_is_probed_a_hundredth_of_the_typical_change_upwards_and_within_the_limits():
    code = PathCode(np.empty(0), np.zeros(2), np.eye(2), np.zeros(2), np.array([-99, 6.01]), np.array([0, 2, 2]))
    # Both codes step by 0.02, and the limit halves one of the first code's three moves.
    np.testing.assert_allclose(train_path._influence(code, np.array([[0, -6], [3, -3], [6, 0.0]])), [5 / 6, 1])


def test_the_influence_of_a_time_is_the_steepest_slope_of_the_curve():
    peaks = np.linspace(15, 25, 21)[:, None]
    curves = (1 + peaks / 50) * np.exp(-(((DAYS - peaks) / 3) ** 2) / 2)
    code = PathCode.fit(curves, True, *limits_and_extent(curves))
    # Heights of about 1.4 move a fiftieth as far as the peaks, and a bell of width 3 has slopes up to exp(−1/2) / 3.
    size, time = train_path._influence(code, code.encode(curves))[:2]
    assert time == 1 and size == pytest.approx((1 / 50) / (1.4 * np.exp(-0.5) / 3), rel=0.05)


def test_a_trial_scores_the_geometric_mean_of_the_worst_errors_on_its_last_quarter(monkeypatch):
    a = np.linspace(1, 2, 16)
    curves = 40 * np.column_stack([a, a**2, -(a**3)])
    code, data = plain_code(curves), dataset(a, curves)
    fits = calls_of(train_path, "fit_networks", monkeypatch)
    errors = np.array([[0, 0, 0], [1, -2, 0], [0, 3, 4], [5, 0, -10]])
    monkeypatch.setattr(train_path, "on_arrays", lambda *_: code.encode(curves[12:] + errors))
    found = train_path._trial_error(code, data, curves, np.arange(16), Architecture.choose(16, 1, 1, BRIEF), 0)
    # A thousandth of the mean error keeps an exact curve from deciding alone.
    assert np.exp(found) == pytest.approx(np.prod(np.array([0, 2, 4, 10]) + 0.004) ** 0.25)
    ((task, _, (team,), *_),) = fits
    assert team.rows.tolist() == [*range(12)]
    np.testing.assert_allclose(task.emphasis**2, train_path._influence(code, code.encode(curves)))


def learned_path(data, monkeypatch, target=None):
    """Return the path, and what `learn` was asked. Aligned codes win any trial."""
    asked = []
    monkeypatch.setattr(train_path, "learn", lambda *arguments: asked.extend(arguments) or (None, []))
    monkeypatch.setattr(train_path, "_trial_error", lambda code, *_: -code.aligned)
    split, architecture = split_rows(data, 0, True), Architecture.choose(16, 1, 1, BRIEF)
    return train_path.learn_path(data, "cases", split, architecture, target, True, 0), asked


def tents(a, days=40):
    return np.maximum(5 - np.abs(np.arange(days) - 8 - 10 * a[:, None]), 0)


@pytest.mark.parametrize(
    ("days", "shaped", "aligned"), [(16, 20, True), (15, 20, False), (40, 6, True), (40, 5, False)]
)
def test_aligned_codes_are_tried_for_long_curves_of_which_over_a_quarter_have_a_shape(
    days, shaped, aligned, monkeypatch
):
    a = np.linspace(0, 1, 20)
    data = dataset(a, tents(a, days) * (np.arange(20) < shaped)[:, None])
    data.is_random = False
    assert learned_path(data, monkeypatch)[0].code.aligned == aligned


def test_an_exact_path_stresses_its_strong_codes_and_gives_the_four_strongest_a_process(monkeypatch):
    a = np.linspace(0, 1, 20)
    curves = tents(a)
    curves[:, 0] = np.nan
    data = dataset(a, curves)
    data.is_random = False
    path, (task, noisy, *_, with_process) = learned_path(data, monkeypatch)
    influence = train_path._influence(path.code, task.values[split_rows(data, 0, True).fitted])
    np.testing.assert_allclose(task.emphasis**2, influence)
    assert not any(noisy) and with_process == pd.Series(influence).nlargest(4).index.tolist()
    np.testing.assert_allclose(path.curves, curves[np.searchsorted(a, path.learned.held_out.inputs[:, 0])], rtol=1e-6)


def test_a_path_with_one_noisy_code_is_learned_as_a_mean_of_plain_codes(monkeypatch):
    a = np.repeat(np.linspace(0, 1, 12), 2)
    curves = np.outer(a, DAYS < 20) + np.outer(np.tile([-0.1, 0.1], 12), DAYS >= 20)
    path, (task, noisy, *_) = learned_path(dataset(a, curves), monkeypatch)
    assert path.noisy and noisy == [True, True] and not path.code.aligned
    np.testing.assert_allclose(task.emphasis, [1, (0.1 / np.abs(a - 0.5).mean()) ** 2], rtol=1e-5)
    with pytest.raises(ParameterError, match="only be learned as a mean"):
        learned_path(dataset(a, curves), monkeypatch, "median")
    curves[0, -1] = np.nan
    with pytest.warns(ExplorerWarning, match="end early"):
        learned_path(dataset(a, curves), monkeypatch)


def test_failed_rows_are_kept_in_proportion_to_the_sample(monkeypatch):
    monkeypatch.setattr(train, "MOST_KEPT_ROWS", 10)
    monkeypatch.setattr(train, "_region", lambda *_: "a region")
    data = dataset(np.arange(20), y=np.arange(20))
    data.failed_inputs = np.arange(20.0, 28)[:, None]
    assert len(train_state(data, Options(0, BRIEF)).failed_inputs) == 4
