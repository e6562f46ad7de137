"""Sequential Monte Carlo: a population moves from the prior to the posterior as the likelihood's power rises to one.

Unlike a chain, it keeps several modes in proportion, and it asks for the likelihood of all its members at once. The
prior is standard normal.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from sweeps.core.types import Floats

LogLikelihood = Callable[[Floats], Floats]

_KEPT_SHARE = 0.5  # Each rise of the power keeps this share of the effective sample, as is usual.
_MOST_STAGES = 200  # Each halves the volume at least, so this reaches any posterior that float64 can hold.
# Members move until they have moved this often on average, or until this many tries, of two kinds in turn.
_MOVES = 2.0
_MOST_TRIES = 30
_COMPONENTS = 8  # This many normal pieces follow a curved ridge or a few modes well enough to propose from.
_WIDENING = 1.5  # Proposals have this much more variance than the population, to reach its tails.


class Population(NamedTuple):
    scores: Floats  # [member, unknown]
    log_likelihoods: Floats
    power: float

    @classmethod
    def of_prior(
        cls, log_likelihood: LogLikelihood, size: int, unknowns: int, generator: np.random.Generator
    ) -> "Population":
        scores = generator.normal(size=(size, unknowns))
        return cls(scores, log_likelihood(scores), 0.0)


def temper(
    population: Population, power: float, log_likelihood: LogLikelihood, generator: np.random.Generator
) -> Population:
    """Raise the likelihood's power. The result has a lower one if it could not be reached."""
    for _ in range(_MOST_STAGES):
        if population.power >= power or not np.isfinite(population.log_likelihoods).any():
            break
        population = move(_resample(population, power, generator), log_likelihood, generator)
    return population


def effective_share(log_weights: Floats) -> float:
    """Return the effective size of a weighted sample, as a share of its size."""
    if not np.isfinite(log_weights).any():
        return 0.0
    weights = special.softmax(log_weights)
    return float(1 / (weights**2).sum() / len(weights))


def _resample(population: Population, highest: float, generator: np.random.Generator) -> Population:
    possible = np.flatnonzero(np.isfinite(population.log_likelihoods))
    values = population.log_likelihoods[possible] - population.log_likelihoods[possible].max()
    rise = highest - population.power
    if effective_share(rise * values) < _KEPT_SHARE:
        # The search is over the logarithm, since the first rise may be one in a trillion.
        lowest = np.log(0.1 / -values.min())
        rise = np.exp(
            optimize.brentq(lambda log: effective_share(np.exp(log) * values) - _KEPT_SHARE, lowest, np.log(rise))
        )
        highest = population.power + rise
    size = len(population.scores)
    # Evenly spaced picks add less chance than independent ones.
    picks = np.searchsorted(np.cumsum(special.softmax(rise * values)), (np.arange(size) + generator.random()) / size)
    chosen = generator.permutation(possible[np.minimum(picks, len(possible) - 1)])
    return Population(population.scores[chosen], population.log_likelihoods[chosen], highest)


def move(population: Population, log_likelihood: LogLikelihood, generator: np.random.Generator) -> Population:
    """Move the members by Metropolis steps, which leave their distribution as it is."""
    scores = population.scores.copy()
    values = population.log_likelihoods.copy()
    mixture = _Mixture(scores, generator)
    moves = 0.0
    for attempt in range(_MOST_TRIES):
        if attempt % 2:
            proposed, correction = _along_differences(scores, generator), np.zeros(len(scores))
        else:
            proposed = mixture.draw(generator)
            correction = mixture.log_density(scores) - mixture.log_density(proposed)
        new_values = log_likelihood(proposed)
        log_prior_ratio = ((scores**2).sum(axis=1) - (proposed**2).sum(axis=1)) / 2
        accepted = (
            np.log(generator.random(len(scores)))
            < population.power * (new_values - values) + log_prior_ratio + correction
        )
        scores[accepted] = proposed[accepted]
        values[accepted] = new_values[accepted]
        moves += accepted.mean()
        if moves >= _MOVES:
            break
    return Population(scores, values, population.power)


def _along_differences(scores: Floats, generator: np.random.Generator) -> Floats:
    """Step along the difference of two other members (ter Braak, 2006). A whole one jumps between modes."""
    size, unknowns = scores.shape
    usual = 2.38 / np.sqrt(2 * unknowns)  # This is the best step for a normal distribution.
    steps = generator.choice([1, usual, usual / 3, usual / 10], size)
    differences = scores[generator.permutation(size)] - scores[generator.permutation(size)]
    return scores + steps[:, np.newaxis] * differences


class _Mixture:
    """Normal pieces that are fitted to the population. Their draws are independent of where a member is."""

    def __init__(self, scores: Floats, generator: np.random.Generator) -> None:
        self._size = len(scores)
        self._centre = scores.mean(axis=0)
        # In these coordinates the population is round, however narrow it has become.
        covariance = np.atleast_2d(np.cov(scores, rowvar=False))
        self._shape = np.linalg.cholesky(covariance + np.diag(1e-9 * covariance.diagonal() + 1e-30))
        # Each piece needs some members for each of its numbers.
        count = int(np.clip(len(scores) // (10 * scores.shape[1] + 20), 1, _COMPONENTS))
        seed = int(generator.integers(2**31))
        mixture = GaussianMixture(count, max_iter=12, reg_covar=1e-5, init_params="k-means++", random_state=seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # A rough fit proposes well enough.
            mixture.fit(self._round(scores))
        # One wide piece covers whatever the others miss.
        self._weights = np.append(0.9 * mixture.weights_, 0.1)
        self._means = np.vstack([mixture.means_, np.zeros(scores.shape[1])])
        self._factors = np.linalg.cholesky(_WIDENING * np.stack([*mixture.covariances_, np.eye(scores.shape[1])]))
        self._inverses = np.linalg.inv(self._factors)

    def _round(self, scores: Floats) -> Floats:
        return np.linalg.solve(self._shape, (scores - self._centre).T).T

    def draw(self, generator: np.random.Generator) -> Floats:
        pieces = generator.choice(len(self._weights), self._size, p=self._weights / self._weights.sum())
        steps = (self._factors[pieces] @ generator.normal(size=(self._size, len(self._centre), 1)))[:, :, 0]
        return self._centre + (self._means[pieces] + steps) @ self._shape.T

    def log_density(self, scores: Floats) -> Floats:
        standard = (self._round(scores) - self._means[:, np.newaxis]) @ self._inverses.transpose(0, 2, 1)
        heights = np.log(self._weights) - np.log(self._factors.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return np.logaddexp.reduce(heights[:, np.newaxis] - (standard**2).sum(axis=2) / 2, axis=0)
