import numpy as np
import pytest
from scipy import stats

from surrogates.explain.estimates import Bounded, Errors, Estimate
from surrogates.explain.means import margin_above
from surrogates.explain.residuals import Residuals

VALUES = np.array([2.0, 3.0, 5.0])
ERRORS = np.random.default_rng(0).normal(size=(40, 3))
CENTRED = ERRORS - ERRORS.mean(axis=0)


def test_arithmetic_carries_errors_as_finite_differences_do():
    def formula(x):
        return (x[0:1] * x[1:2] - x[2:3]) / x[1:2]

    found = formula(Estimate(VALUES, {Errors.DRAWN: ERRORS}))
    assert found.value == pytest.approx([1 / 3])
    slopes = [(formula(VALUES + 1e-7 * each) - formula(VALUES)) / 1e-7 for each in ERRORS]
    np.testing.assert_allclose(found.errors[Errors.DRAWN], slopes, atol=1e-5)
    total = Estimate(VALUES, {Errors.DRAWN: ERRORS}).total()
    assert total.value == [10] and total.errors[Errors.DRAWN] == pytest.approx(ERRORS @ np.ones((3, 1)))


def test_independent_kinds_of_error_add_as_variances():
    errors = {Errors.DRAWN: ERRORS, Errors.SOLVED: 2 * CENTRED, Errors.RESAMPLED: ERRORS, Errors.IMAGINED: 0 * ERRORS}
    estimate = Estimate(VALUES, errors)
    resampled = (ERRORS**2).mean(axis=0)
    np.testing.assert_allclose(estimate.standard_error**2, 5 * stats.sem(ERRORS) ** 2 + resampled)
    _, lower, upper = estimate.bounded(0.8)
    for margin, side in ((VALUES - lower, -1), (upper - VALUES, 1)):
        expected = 5 * margin_above(side * CENTRED, 0.8) ** 2 + stats.t.ppf(0.9, 40) ** 2 * resampled
        np.testing.assert_allclose(margin**2, expected)


def test_held_out_errors_stretch_the_interval_towards_their_mean():
    shift = np.array([0.5, -0.25, 0])
    usual = Estimate(VALUES, {Errors.DRAWN: CENTRED}).bounded(0.9)
    found = Estimate(VALUES, {Errors.HELD_OUT: CENTRED + shift}).bounded(0.9)
    np.testing.assert_allclose(found, [VALUES, usual.lower - [0, 0.25, 0], usual.upper + np.array([0.5, 0, 0])])


def test_an_event_that_only_the_held_out_rows_show_gets_the_bound_of_an_unseen_event():
    imagined = np.zeros((1000, 1))
    imagined[:2] = 1
    errors = {Errors.SOLVED: np.zeros((100, 1)), Errors.IMAGINED: imagined + 3}
    _, lower, upper = Estimate(np.zeros(1), errors).bounded(0.9)
    assert upper == pytest.approx(1 - 0.05 ** (1 / 100), rel=0.01) and lower == pytest.approx(0, abs=1e-5)


def test_a_share_outside_zero_to_one_moves_in_with_its_margins():
    value = np.array([-0.1, 0.5, 1.05])
    found = Bounded(value, value - 0.02, value + 0.03).as_share()
    np.testing.assert_allclose(found, [[0, 0.5, 1], [0, 0.48, 0.98], [0.03, 0.53, 1]])


def residuals(errors, repeats=1, noisy=False, rows_fitted=60):
    inputs = np.random.default_rng(0).random((len(errors) // repeats, 2)).repeat(repeats, axis=0)
    return Residuals(inputs, errors[:, None], np.array([noisy]), rows_fitted)


def test_replicates_count_once_in_the_error_of_a_mean():
    values = np.where(np.arange(40) == 3, np.nan, ERRORS[:, 0] + 2)
    mean, errors = residuals(values.repeat(3), 3).mean_and_errors(values.repeat(3)[:, None])
    assert mean == pytest.approx(np.nanmean(values))
    np.testing.assert_allclose(np.sort(errors[:, 0]), np.sort(np.nan_to_num(values - np.nanmean(values))) * 40 / 39)


@pytest.mark.parametrize("unit", [1, 1e-200])
def test_all_of_an_exact_models_residual_is_the_surrogates_error(unit):
    errors = ERRORS[:, 0]
    found = residuals(unit * errors)
    assert found.mean_absolute_error / unit == pytest.approx(np.abs(errors).mean())
    assert found.root_mean_square / unit == pytest.approx(np.sqrt(np.mean(errors**2)))
    bound = np.mean(errors**2) + margin_above(errors**2 - np.mean(errors**2), 0.9)
    assert found.own_error(0.9) / unit == pytest.approx(np.sqrt(bound))


def test_replicates_tell_a_surrogates_error_from_noise():
    random = np.random.default_rng(0)
    errors = random.normal(0, 3, 4000).repeat(3) + random.normal(0, 4, 12000)
    assert residuals(errors, 3, True, 10**9).own_error(0.9) == pytest.approx(3, rel=0.04)
    # Six numbers that are fitted to 600 rows take up a hundredth of the noise's variance.
    assert residuals(errors, 1, True, 600).own_error(0.9) == pytest.approx(0.5, rel=0.03)
