"""Sequential Monte Carlo: a population moves from the prior to the posterior as the likelihood's power rises to one.

Unlike a chain, it keeps several modes in proportion, and it asks for the likelihood of all its members at once. The
prior is standard normal. A population may also start from a guess at the posterior, which saves most of the way.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from explorer.fitting.mixture import Mixture
from sweeps.core.types import Floats

LogLikelihood = Callable[[Floats], Floats]

_KEPT_SHARE = 0.5  # Each rise of the power keeps this share of the effective sample, as is usual.
_MOST_STAGES = 200  # Each halves the volume at least, so this reaches any posterior that float64 can hold.
# Members move until they have moved this often on average, or until this many tries, of two kinds in turn.
_MOVES = 2.0
_MOST_TRIES = 30
#: The draws come from this many independent populations, whose agreement shows whether they have mixed.
POPULATIONS = 4
_MEMBERS = 1000
_SHARE_OF_START = 0.25  # Its proposals bring back a mode that the members have lost.


class Population(NamedTuple):
    scores: Floats  # [member, unknown]
    log_likelihoods: Floats
    power: float


def log_prior(scores: Floats) -> Floats:
    return -np.square(scores).sum(axis=1) / 2


def beside(start: Mixture | None, log_likelihood: LogLikelihood) -> LogLikelihood:
    """Return what takes the likelihood's place when the members come from `start`, and not from the prior."""
    if start is None:
        return log_likelihood
    return lambda scores: log_likelihood(scores) + log_prior(scores) - start.log_density(scores)


def sample(
    log_likelihood: LogLikelihood,
    shape: tuple[int, int],
    powers: Sequence[float],
    generator: np.random.Generator,
    start: Mixture | None = None,
) -> list[Population]:
    """Return a population of the shape [member, unknown] at each of the rising powers."""
    target = beside(start, log_likelihood)
    scores = start.draw(shape[0], generator) if start else generator.normal(size=shape)
    populations = [Population(scores, target(scores), 0.0)]
    for power in powers:
        populations.append(temper(populations[-1], power, lambda each: move(each, target, generator, start), generator))
    return populations[1:]


def sample_several(
    log_likelihood: LogLikelihood, unknowns: int, generator: np.random.Generator, start: Mixture | None = None
) -> tuple[Floats, bool]:
    """Return the posterior's scores as [population, member, unknown], and whether every population has reached it."""
    populations = []
    for own in generator.spawn(POPULATIONS):
        (tempered,) = sample(log_likelihood, (_MEMBERS, unknowns), [1], own, start)
        populations.append(move(tempered, beside(start, log_likelihood), own, start))
    return np.stack([each.scores for each in populations]), all(each.power == 1 for each in populations)


def temper(
    population: Population, power: float, mover: Callable[[Population], Population], generator: np.random.Generator
) -> Population:
    """Raise the likelihood's power. The result has a lower one if it could not be reached."""
    for _ in range(_MOST_STAGES):
        if population.power >= power or not np.isfinite(population.log_likelihoods).any():
            break
        population = mover(_resample(population, power, generator))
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


def move(
    population: Population, log_likelihood: LogLikelihood, generator: np.random.Generator, start: Mixture | None = None
) -> Population:
    """Move the members by Metropolis steps, which leave their distribution as it is."""
    mixture = Mixture.fitted(population.scores, generator)
    mixture = mixture.joined(start, _SHARE_OF_START) if start else mixture
    moves = 0.0
    for attempt in range(_MOST_TRIES):
        moved = step(population, log_likelihood, generator, start, None if attempt % 2 else mixture)
        moves += (moved.scores != population.scores).any(axis=1).mean()
        population = moved
        if moves >= _MOVES:
            break
    return population


def step(
    population: Population,
    log_likelihood: LogLikelihood,
    generator: np.random.Generator,
    start: Mixture | None,
    mixture: Mixture | None,
) -> Population:
    """Take one Metropolis step to a draw from `mixture` or, without one, along the differences of members."""
    scores, values, power = population
    if mixture:
        proposed = mixture.draw(len(scores), generator)
        correction = mixture.log_density(scores) - mixture.log_density(proposed)
    else:
        proposed, correction = _along_differences(scores, generator), np.zeros(len(scores))
    new_values = log_likelihood(proposed)
    log_start = start.log_density if start else log_prior
    log_odds = power * (new_values - values) + log_start(proposed) - log_start(scores) + correction
    accepted = np.log(generator.random(len(scores))) < log_odds
    return Population(
        np.where(accepted[:, np.newaxis], proposed, scores), np.where(accepted, new_values, values), power
    )


def _along_differences(scores: Floats, generator: np.random.Generator) -> Floats:
    """Step along the difference of two other members (ter Braak, 2006). A whole one jumps between modes."""
    size, unknowns = scores.shape
    usual = 2.38 / np.sqrt(2 * unknowns)  # This is the best step for a normal distribution.
    steps = generator.choice([1, usual, usual / 3, usual / 10], size)
    differences = scores[generator.permutation(size)] - scores[generator.permutation(size)]
    return scores + steps[:, np.newaxis] * differences
