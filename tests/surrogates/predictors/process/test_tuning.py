"""The density of a process's settings, its slopes, and the descent on it."""

import numpy as np
import pytest
import torch
from scipy import optimize, stats

from surrogates.predictors.process import tuning
from surrogates.predictors.process.posterior import Posterior
from surrogates.predictors.process.tuning import Effort, Means, Tuner
from tests.surrogates.predictors.examples import Reference, uniform

INPUTS = uniform(24, 3) * [1, 5, 0.2]
VALUES = np.exp(2 * INPUTS[:, 0]) + 0.2 * INPUTS[:, 1] + 0.3 * uniform(24, 1, seed=1)[:, 0]
COUNTS = 1.0 + np.arange(24) % 5
MEANS = Means(*map(torch.tensor, (INPUTS, VALUES, COUNTS)))


def posterior_of(inputs=INPUTS, values=VALUES, counts=COUNTS, warp_values=True):
    return Posterior(*map(torch.tensor, (inputs, values, counts)), warp_values)


def near_the_start(posterior, seed, distance=0.5):
    return posterior.start + np.random.default_rng(seed).normal(0, distance, len(posterior.start))


def log_density(settings):
    reference = Reference(settings)
    given = reference.settings
    stretch = (reference.warped_values(VALUES + 1e-5) - reference.warped_values(VALUES - 1e-5)) / 2e-5
    priors = [
        stats.norm(np.log(0.3)).logpdf(np.log([*given.sharpness, *given.outcome_sharpness])),
        stats.norm(0, 0.2).logpdf(given.tilt),
        stats.norm(0, 1.5).logpdf(given.focus),
        stats.norm(0, 2).logpdf(given.outcome_focus),
        stats.norm.logpdf(np.log(given.ratio)),
        stats.expon(scale=0.5).logpdf([*given.relevance, *given.additive]),
    ]
    likelihood = reference.fitted(INPUTS, VALUES, COUNTS).log_marginal_likelihood_value_
    return likelihood + np.log(stretch).sum() + np.concatenate(priors).sum()


def test_the_density_is_scikit_learns_likelihood_times_the_jacobian_and_the_priors():
    posterior = posterior_of()
    vectors = [near_the_start(posterior, seed) for seed in range(3)]
    ours = [-posterior.value_and_slopes(vector)[0] for vector in vectors]
    # A density is known only up to a factor.
    np.testing.assert_allclose(
        np.diff(ours), np.diff([log_density(posterior.settings(each)) for each in vectors]), 1e-6
    )


@pytest.mark.parametrize("warp_values", [True, False])
@pytest.mark.parametrize("distance", [0.5, 2e-5])
def test_the_slopes_written_by_hand_are_the_densitys(warp_values, distance):
    posterior = posterior_of(warp_values=warp_values)
    vector = near_the_start(posterior, 0, distance)
    differences = [
        (posterior.value_and_slopes(vector + step)[0] - posterior.value_and_slopes(vector - step)[0]) / 2e-5
        for step in 1e-5 * np.eye(len(vector))
    ]
    np.testing.assert_allclose(posterior.value_and_slopes(vector)[1], differences, rtol=1e-5, atol=1e-6)


def test_warped_inputs_and_values_are_standardised():
    posterior = posterior_of()
    reference = Reference(posterior.settings(near_the_start(posterior, 0)))
    warped = np.column_stack([reference.warped_inputs(INPUTS), reference.warped_values(VALUES)])
    np.testing.assert_allclose(warped, stats.zscore(warped), atol=1e-12)


def test_values_that_must_not_be_warped_are_only_standardised():
    posterior = posterior_of(warp_values=False)
    reference = Reference(posterior.settings(near_the_start(posterior, 0)))
    np.testing.assert_allclose(reference.warped_values(VALUES), stats.zscore(VALUES), atol=1e-8)


def test_a_constant_input_leaves_the_slopes_finite():
    posterior = posterior_of(INPUTS * [1, 1, 0])
    assert np.isfinite(posterior.value_and_slopes(posterior.start)[1]).all()


@pytest.mark.parametrize("size", [1, 9])
def test_the_first_distances_and_heights_do_not_grow_with_the_number_of_inputs(size):
    posterior = posterior_of(uniform(24, size))
    settings = posterior.settings(posterior.start)
    assert [float(settings.relevance.norm()), float(settings.additive.norm())] == pytest.approx([0.7, 0.5])


def test_the_descent_is_torchs_rprop_within_the_limits():
    posterior = posterior_of()
    vector = torch.tensor(posterior.start)
    rprop = torch.optim.Rprop([vector], lr=0.15, etas=(0.5, 1.2), step_sizes=(0, 0.5))
    visited = {}
    for _ in range(40):
        value, slopes = posterior.value_and_slopes(vector.numpy())
        vector.grad = torch.tensor(slopes)
        visited[value] = vector.clone()
        rprop.step()
        vector.clamp_(torch.tensor(posterior.lowest), torch.tensor(posterior.highest))
    value, found = tuning._descend(posterior, posterior.start)
    assert value == pytest.approx(min(visited))
    np.testing.assert_allclose(found, visited[min(visited)], atol=1e-6)


def test_a_second_start_switches_off_the_inputs_that_move_predictions_a_tenth_as_much_as_the_strongest():
    posterior = posterior_of()
    shuffled = INPUTS[torch.randperm(24, generator=torch.Generator().manual_seed(0))]
    restarts = 0
    for seed in range(24):
        vector = near_the_start(posterior, seed, distance=2)
        reference = Reference(posterior.settings(vector))
        fitted = reference.fitted(INPUTS, VALUES, COUNTS)
        tables = [INPUTS, *(np.where(is_moved, shuffled, INPUTS) for is_moved in np.eye(3, dtype=bool))]
        before, *after = (fitted.predict(reference.warped_inputs(each)) for each in tables)
        effects = np.linalg.norm(after - before, ord=1, axis=1)
        is_weak = effects < effects.max() / 10
        start = tuning.without_weak(posterior, MEANS, vector)
        if max(reference.settings.relevance[is_weak], default=0) <= 0.02:
            assert start is None
            continue
        restarts += 1
        kept = [np.fmax(vector[:3], posterior.start[:3]), vector[3:6]]
        np.testing.assert_allclose(start, [*np.where(is_weak, -7, kept).ravel(), *posterior.start[6:]])
    assert 5 < restarts < 24


@pytest.mark.parametrize(("rows", "descents"), [(47, 2), (48, 1)])
def test_only_a_table_with_few_points_per_input_gets_a_second_descent(rows, descents, monkeypatch):
    ends, descend = [], tuning._descend
    monkeypatch.setattr(tuning, "_STEPS", 3)
    monkeypatch.setattr(tuning, "_descend", lambda *arguments: ends.append(descend(*arguments)) or ends[-1])
    inputs = torch.tensor(uniform(rows, 3))
    found = tuning.explore(Means(inputs, inputs[:, 0] ** 2, torch.ones(rows, dtype=torch.float64)), True)
    assert len(ends) == descents
    np.testing.assert_array_equal(found, min(ends, key=lambda end: end[0])[1])


def test_polishing_comes_as_close_to_the_mode_as_it_promises():
    posterior = posterior_of()
    start = tuning.explore(MEANS, True) + 0.3
    bounds = optimize.Bounds(posterior.lowest, posterior.highest)
    mode = optimize.minimize(posterior.value_and_slopes, start, jac=True, bounds=bounds).fun
    before, after = (posterior.value_and_slopes(each)[0] for each in (start, tuning.polish(posterior, start, 100)))
    assert after - mode < 1.5 < (before - mode) / 3


def test_a_tuner_looks_only_at_the_points_that_its_effort_allows_and_tunes_nothing_twice(monkeypatch):
    tuner, effort = Tuner(), Effort(explored=12, polished=18, polishing_steps=3)
    first = tuner.settings(MEANS, True, effort)
    assert float(first.outcome_centre) == pytest.approx(VALUES[:18].mean())
    monkeypatch.setattr(tuning, "explore", None)
    assert tuner.settings(MEANS.first(20), True, effort) is first
    assert float(tuner.settings(MEANS.first(15), True, effort).outcome_centre) == pytest.approx(VALUES[:15].mean())
