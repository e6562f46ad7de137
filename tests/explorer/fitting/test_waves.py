"""The course of a fit, with a formula in the place of a model's solves."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import explorer
from explorer.fitting import sampler, waves
from explorer.fitting.belief import Wave
from explorer.fitting.likelihood import Unknowns
from explorer.fitting.noise_reading import read_noise
from explorer.fitting.observations import Observed
from explorer.fitting.waves import Course, fewest_solves, first_wave_size
from sweeps.inputs.grammar import from_python
from sweeps.inputs.joint import JointDistribution


def unknowns(parameters=1, is_random=False):
    """The data are 1, with a standard deviation of a half. The priors are standard normal."""
    prior = JointDistribution({f"p{number}": from_python("p", stats.norm()) for number in range(parameters)})
    return Unknowns(prior, [read_noise(Observed("y", np.ones(1), pd.RangeIndex(1)), 0.5, is_random)], is_random)


def test_the_first_wave_is_a_power_of_two_within_a_third_of_the_budget():
    assert [first_wave_size(*each) for each in ((1, 512), (2, 512), (8, 1000), (8, 380), (1, 48))] == [
        32,
        64,
        256,
        64,
        16,
    ]
    assert first_wave_size(32, 16384) == 1024 and fewest_solves(3) == 64
    with pytest.raises(explorer.ParameterError, match="at least 64"):
        first_wave_size(3, 63)


def test_later_waves_grow_and_leave_a_small_last_one():
    sizes = [waves._wave_size(unknowns(3), *each) for each in ((1, 500), (3, 500), (3, 130), (3, 70), (3, 63))]
    assert sizes == [40, round(40 * 1.3**2), 98, 38, 63]


def belief(log_likelihood, doubted=lambda scores: np.zeros(len(scores), dtype=bool)):
    return SimpleNamespace(log_likelihood=log_likelihood, rests_on_doubt=doubted, start=None)


def exact(scores):
    return -2 * (scores[:, 0] - 1) ** 2 - np.log(0.5)


def agreement(errors, checks=16, scores=None):
    scores = np.linspace(0, 2, len(errors))[:, None] if scores is None else scores
    return waves._agreement(unknowns(), belief(lambda each: exact(each) - errors), Wave(scores, scores, checks))


def test_agreement_is_the_effective_share_of_the_checks_under_their_true_likelihood():
    weights = np.linspace(1, 3, 16)
    assert agreement(np.log(weights)) == pytest.approx(weights.sum() ** 2 / (weights**2).sum() / 16)
    assert agreement(np.zeros(16), checks=7) == 0


@pytest.mark.parametrize(
    ("place", "error", "expected"),
    [(1.5, 5 + np.log(4), 20**2 / 32 / 17), (1.5, 5.9, 1), (2.5, 9, 1), (1.5, np.inf, 0)],
)
def test_an_explorer_counts_only_if_it_shows_a_part_of_the_posterior_that_was_missed(place, error, expected):
    scores = np.append(np.linspace(0, 2, 16), place)[:, None]
    assert agreement(np.append(np.full(16, 5), error), scores=scores) == pytest.approx(expected)


@pytest.mark.parametrize(("errors", "expected"), [([0, 2], 0.9), ([0, 10], 0.4), ([0, 0], 1)])
def test_a_random_models_runs_must_scatter_as_foreseen(errors, expected):
    emulator = SimpleNamespace(unlearned_share=lambda places: 0.1)
    local = SimpleNamespace(squared_errors=lambda *_: np.array(errors), emulator=emulator)
    wave = Wave(np.zeros((16, 1)), np.zeros((16, 1)), 16)
    assert waves._agreement(unknowns(is_random=True), SimpleNamespace(local=local), wave) == pytest.approx(expected)


def propose(size, is_last=False, is_random=False, **doubt):
    known = unknowns(is_random=is_random)
    scores, checks = waves._Proposer(known, belief(exact, **doubt), size, is_last, np.random.default_rng(0))()
    assert len(scores) == size
    return scores[:checks, 0], scores[checks:, 0]


def test_a_wave_has_checks_from_the_posterior_and_explorers_from_a_wider_one():
    checks, explorers = propose(700, is_random=True)
    assert len(checks) == 350
    assert [checks.mean(), checks.std()] == pytest.approx([0.8, np.sqrt(0.2)], abs=0.06)
    # To the power of a quarter, the likelihood gives a mean and a variance of a half. Spreading out adds a little.
    assert explorers.mean() == pytest.approx(0.5, abs=0.15) and 0.7 < explorers.std() < 1
    assert [len(propose(*each)[0]) for each in ((40,), (40, True), (20, True))] == [16, 32, 20]


def test_draws_that_rest_on_doubt_are_offered_to_be_solved():
    _, explorers = propose(26, doubted=lambda scores: np.abs(scores[:, 0] - 0.3) < 0.1)
    assert abs(explorers[0] - 0.3) < 0.1 and (np.abs(explorers - 0.3) < 0.1).sum() < 4


class Solver:
    def __init__(self, function):
        self.function = function

    def stored_waves(self):
        return 0

    def __call__(self, number, propose):
        scores, checks = propose()
        return Wave(scores, self.function(scores), checks)


def find_posterior(known, solver, solves, seed):
    course = Course(known, solver, solves, seed)
    course.advance(solves)
    return SimpleNamespace(**vars(course.posterior(solves)), waves=course.waves)


@pytest.fixture
def few_members(monkeypatch):
    monkeypatch.setattr(sampler, "_MEMBERS", 200)
    monkeypatch.setattr(waves, "_MEMBERS_WHILE_EXPLORING", 100)


def test_a_fit_stops_when_true_solves_agree_with_the_conjugate_posterior(few_members):
    posterior = find_posterior(unknowns(), Solver(np.copy), 512, 0)
    assert [len(each.scores) for each in posterior.waves] == [32, 24, 31]
    assert posterior.agreement > 0.99 and not posterior.doubts
    assert [posterior.scores.mean(), posterior.scores.std()] == pytest.approx([0.8, np.sqrt(0.2)], abs=0.05)
    assert stats.kstest(posterior.waves[0].scores[:, 0], "norm").statistic < 1 / 32


def test_it_goes_through_the_waves_that_were_begun_even_beyond_its_budget(few_members):
    scores = np.linspace(-1, 2, 16)[:, None]

    def stored(number, propose):
        return Wave(scores + number / 50, scores + number / 50, 16)

    stored.stored_waves = lambda: 4
    assert len(find_posterior(unknowns(), stored, 48, 0).waves) == 4


def test_a_random_model_spends_its_budget_and_its_variance_adds_to_the_noise(few_members):
    noise = np.random.default_rng(0).normal
    posterior = find_posterior(unknowns(is_random=True), Solver(lambda scores: noise(scores, 0.5)), 128, 0)
    assert sum(len(each.scores) for each in posterior.waves) == 128
    assert [posterior.scores.mean(), posterior.scores.std()] == pytest.approx([2 / 3, np.sqrt(1 / 3)], abs=0.1)
    assert "no test has tried" in posterior.doubts[0]


def test_a_prior_in_which_the_model_hardly_works_is_refused():
    with pytest.raises(explorer.ModelError, match="Only 2 of 32"):
        find_posterior(unknowns(), Solver(lambda scores: np.where(scores > stats.norm.isf(1 / 16), 1, np.nan)), 512, 0)


def test_a_few_draws_that_rest_on_doubt_do_not_keep_a_fit_going(few_members, monkeypatch):
    monkeypatch.setattr(waves.Belief, "rests_on_doubt", lambda _, scores: np.arange(len(scores)) == 0)
    assert len(find_posterior(unknowns(), Solver(np.copy), 256, 0).waves) == 3


def test_explorers_are_spread_out_among_twice_as_many_in_standard_units(monkeypatch):
    offered = []
    monkeypatch.setattr(waves, "spread_out", lambda places, count: offered.append(places) or np.arange(count))
    propose(716)
    propose(26, doubted=lambda scores: np.ones(len(scores), dtype=bool))
    assert [len(each) for each in offered] == [1400, 30] and [each.std() for each in offered] == pytest.approx([1, 1])


def test_the_first_wave_starts_at_a_finite_score_even_from_the_corner(monkeypatch):
    monkeypatch.setattr(stats.qmc.Sobol, "random_base2", lambda _, power: np.zeros((2**power, 1)))
    proposed = []
    with pytest.raises(explorer.ModelError):
        find_posterior(unknowns(), Solver(lambda scores: proposed.append(scores) or np.nan * scores), 512, 0)
    assert proposed[0] == pytest.approx(stats.norm.ppf(2.0**-31))
