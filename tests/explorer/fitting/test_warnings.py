"""Whole fits that are hard, with a formula in the place of a model's solves."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from explorer.fitting.belief import Wave
from explorer.fitting.likelihood import Unknowns
from explorer.fitting.noise import read_noise
from explorer.fitting.observations import Observed
from explorer.fitting.summary import summarise_posterior
from explorer.fitting.waves import find_posterior
from sweeps.inputs.grammar import from_python
from sweeps.inputs.joint import JointDistribution


def fit(function, priors, data, noise, solves=512):
    prior = JointDistribution({name: from_python(name, each) for name, each in priors.items()})
    observed = Observed("y", np.array(data, dtype=float), pd.RangeIndex(len(data)))
    known = Unknowns(prior, [read_noise(observed, noise, False)], False)

    def solver(number, propose):
        scores, checks = propose()
        return Wave(scores, np.column_stack(function(**known.parameters(scores))), checks)

    solver.stored_waves = lambda: 0
    return summarise_posterior(known, find_posterior(known, solver, solves, 0), solves, 0)


def test_two_modes_are_kept_and_an_idle_parameter_and_a_bound_are_named():
    found = fit(lambda a, idle, c: [a**2, c], {"a": (-2, 2), "idle": (0, 1), "c": (0, 1)}, [1, 1.05], 0.05)
    assert (found.draws["a"] > 0).mean() == pytest.approx(0.5, abs=0.08)
    assert found.summary["note"].tolist() == ["", "not informed by the data", "piled on the upper bound of its prior"]


def test_data_that_no_value_can_produce_are_named():
    found = fit(lambda a: [a, a, a], {"a": (0, 9)}, [1, 4, 1], 0.1, solves=48)
    assert "No parameter value in the prior can produce these data" in found.warnings[0]


def test_a_budget_that_is_too_small_is_named():
    found = fit(lambda a, b: [np.sin(40 * a) + np.cos(33 * b)], {"a": (0, 1), "b": (0, 1)}, [1.9], 0.01, solves=64)
    assert any("too small" in each for each in found.warnings)


def test_rare_draws_where_the_surrogate_is_unsure_are_solved_away():
    draws = fit(lambda a, b: [a * b], {"a": stats.lognorm(0.6), "b": stats.gamma(3)}, [2.5], 0.1).draws
    assert ((draws["a"] * draws["b"] - 2.5).abs() > 0.5).mean() < 0.005
