"""Whole fits that are hard, with a formula in the place of a model's solves."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.real_fits import Case


def fit(function, priors, data, noise, solves=512):
    found = Case(lambda points: np.column_stack(function(*points.T)), list(priors.values()), [data], noise).fit(
        None, solves
    )
    found.draws.columns = list(priors)
    return found


def test_two_modes_are_kept_and_an_idle_parameter_and_a_bound_are_named():
    found = fit(lambda a, idle, c: [a**2, c], {"a": (-2, 2), "idle": (0, 1), "c": (0, 1)}, [1, 1.05], 0.05)
    assert (found.draws["a"] > 0).mean() == pytest.approx(0.5, abs=0.08)
    assert found.summary["note"].tolist() == ["", "not informed by the data", "piled on the upper bound of its prior"]


def test_a_choice_that_the_first_wave_ruled_out_does_not_come_back():
    found = fit(lambda a: [10.0**a], {"a": [2, 3, 4]}, [140], ("lognormal", 0.5), solves=48)
    assert (found.draws["a"] == 2).mean() > 0.99


def test_data_that_no_value_can_produce_are_named():
    found = fit(lambda a: [a, a, a], {"a": (0, 9)}, [1, 4, 1], 0.1, solves=48)
    assert "No parameter value in the prior can produce these data" in found.warnings[0]


def test_a_budget_that_is_too_small_is_named():
    found = fit(lambda a, b: [np.sin(40 * a) + np.cos(33 * b)], {"a": (0, 1), "b": (0, 1)}, [1.9], 0.01, solves=64)
    (warning,) = found.warnings
    assert not found.confirmed and "unconfirmed" in warning and "too small" in warning
    assert set(found.summary["note"]) == {"unconfirmed"} and "is unconfirmed" in str(found)


def test_rare_draws_where_the_surrogate_is_unsure_are_solved_away():
    draws = fit(lambda a, b: [a * b], {"a": stats.lognorm(0.6), "b": stats.gamma(3)}, [2.5], 0.1).draws
    assert ((draws["a"] * draws["b"] - 2.5).abs() > 0.5).mean() < 0.005


@pytest.mark.parametrize(
    ("of_data", "of_model", "warns"),
    [(np.cumsum, np.copy, True), (np.cumsum, np.cumsum, False), (np.copy, np.copy, False)],
)
def test_running_totals_are_named_unless_the_model_gives_them_too(of_data, of_model, warns):
    wave = stats.norm.pdf(np.arange(12), 5, 2)
    found = fit(
        lambda a: [each * a for each in of_model(wave)], {"a": (100, 900)}, of_data(np.round(500 * wave)), "poisson", 48
    )
    assert any("look cumulative" in each for each in found.warnings) == warns
