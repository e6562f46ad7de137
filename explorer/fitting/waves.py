"""The course of a fit: sweep the prior, learn, sweep again where the posterior is, and stop when true solves agree."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special, stats
from threadpoolctl import threadpool_limits

from explorer.fitting.belief import Belief, Wave, spread_out
from explorer.fitting.likelihood import Unknowns
from explorer.fitting.sampler import Population, effective_share, move, temper
from sweeps.core.errors import ModelError, ParameterError
from sweeps.core.types import Floats

#: The draws come from this many independent populations, whose agreement shows whether they have mixed.
POPULATIONS = 4
_MEMBERS = 1000
_MEMBERS_WHILE_EXPLORING = 600
_FIRST_POINTS_PER_PARAMETER = 24  # The first wave must come near every mode.
_LATER_POINTS_PER_PARAMETER = 8
_GROWTH = 1.3  # Each later wave is larger by this factor, so that a large budget needs few waves.
_CHECKS = 16  # This many draws of each wave test the emulator. The last wave of a budget has twice as many.
_EXPLORING_POWER = 0.25  # The likelihood to this power is twice as wide as the posterior.
_FEWEST_WAVES = 3
# With this effective share, the log-likelihood's errors have a standard deviation of 0.1, which can move a mean by at
# most a tenth of a posterior standard deviation.
_GOOD_ENOUGH = 0.99
# A point inside the posterior whose true log-likelihood is this much higher shows a part that was missed.
_SURPRISE = 1.0
# A few checks cannot see rare draws far out. This share of draws, five deviations out, widens a deviation by 2.5%.
_MOST_DOUBTFUL_SHARE = 0.002

Proposal = tuple[Floats, int]


class WaveSolver(Protocol):
    def __call__(self, number: int, propose: Callable[[], Proposal]) -> Wave:
        """Solve a wave. One that was begun before keeps its points, and `propose` gives those of a new one."""

    def stored_waves(self) -> int:
        """Return how many waves were begun before."""


@dataclass(frozen=True)
class Posterior:
    #: The scores of the draws, as [population, member, unknown].
    scores: Floats
    belief: Belief
    waves: list[Wave]
    #: How well the last true solves agreed with the emulator before it learned from them, from 0 to 1.
    agreement: float
    reached_posterior: bool


def fewest_solves(parameters: int) -> int:
    return 2 * _CHECKS + 8 * (parameters + 1)


def first_wave_size(parameters: int, solves: int) -> int:
    """It is a power of two, and at most about a third of the budget unless that is very small."""
    if solves < fewest_solves(parameters):
        raise ParameterError(f"A fit of {parameters} parameters needs at least {fewest_solves(parameters)} solves.")
    wanted = 1 << (_FIRST_POINTS_PER_PARAMETER * parameters - 1).bit_length()
    return min(wanted, max(1 << (solves // 3).bit_length() - 1, 16))


def find_posterior(unknowns: Unknowns, solve: WaveSolver, solves: int, seed: int) -> Posterior:
    def prior_points() -> Proposal:
        size = first_wave_size(unknowns.parameter_count, solves)
        unit = stats.qmc.Sobol(unknowns.size, rng=seed).random(size)
        return special.ndtri(np.clip(unit, 2.0**-31, 1)), 0

    waves = [solve(0, prior_points)]
    if waves[0].usable.sum() < unknowns.parameter_count + 3:
        raise ModelError(
            f"Only {waves[0].usable.sum()} of {len(waves[0].scores)} draws from the prior gave every observed value. "
            "Narrow the priors to where the model works, and let its paths run to the end of the data."
        )
    # The matrices are small, so more threads would only wait for each other.
    with threadpool_limits(1):
        belief = Belief(unknowns, waves, None)
    agreement = 0.0

    def remaining() -> int:
        return solves - sum(len(wave.scores) for wave in waves)

    while remaining() >= _CHECKS or len(waves) < solve.stored_waves():
        generator = np.random.default_rng([seed, len(waves)])
        size = _wave_size(unknowns, len(waves), remaining())
        waves.append(solve(len(waves), _Proposer(unknowns, belief, size, size == remaining(), generator)))
        with threadpool_limits(1):
            agreement = _agreement(unknowns, belief, waves[-1])
            belief = Belief(unknowns, waves, belief)
        is_done = agreement >= _GOOD_ENOUGH and len(waves) >= max(_FEWEST_WAVES, solve.stored_waves())
        if is_done and not unknowns.is_random:
            posterior = _draw(unknowns, belief, waves, agreement, seed)
            if belief.rests_on_doubt(np.vstack(list(posterior.scores))).mean() <= _MOST_DOUBTFUL_SHARE:
                return posterior
    return _draw(unknowns, belief, waves, agreement, seed)


def _draw(unknowns: Unknowns, belief: Belief, waves: list[Wave], agreement: float, seed: int) -> Posterior:
    populations = []
    with threadpool_limits(1):
        for generator in np.random.default_rng([seed, len(waves)]).spawn(POPULATIONS):
            start = Population.of_prior(belief.log_likelihood, _MEMBERS, unknowns.size, generator)
            tempered = temper(start, 1, belief.log_likelihood, generator)
            populations.append(move(tempered, belief.log_likelihood, generator))
    reached = all(each.power == 1 for each in populations)
    return Posterior(np.stack([each.scores for each in populations]), belief, waves, agreement, reached)


def _wave_size(unknowns: Unknowns, number: int, remaining: int) -> int:
    size = round((_CHECKS + _LATER_POINTS_PER_PARAMETER * unknowns.parameter_count) * _GROWTH ** (number - 1))
    # The last wave is small, so that it tests an emulator that has learned from almost all solves.
    before_last = remaining - 2 * _CHECKS
    if before_last < 2 * _CHECKS:
        return remaining
    return size if before_last >= size + 2 * _CHECKS else before_last


@dataclass(frozen=True)
class _Proposer:
    unknowns: Unknowns
    belief: Belief
    size: int
    is_last: bool
    generator: np.random.Generator

    def __call__(self) -> Proposal:
        log_likelihood = self.belief.log_likelihood
        members = max(_MEMBERS_WHILE_EXPLORING, 2 * self.size)
        with threadpool_limits(1):
            start = Population.of_prior(log_likelihood, members, self.unknowns.size, self.generator)
            wide = temper(start, _EXPLORING_POWER, log_likelihood, self.generator)
            posterior = temper(wide, 1, log_likelihood, self.generator)
        checks = min(2 * _CHECKS if self.is_last else _CHECKS, self.size)
        if self.unknowns.is_random:
            # Noise is best averaged where the posterior is.
            checks = max(checks, self.size // 2)
        if checks == self.size:
            return posterior.scores[:checks], checks
        # Choosing among twice as many as are needed fills the gaps, and does not go only to the far edges.
        candidates = wide.scores[: 2 * (self.size - checks)]
        doubtful = posterior.scores[checks:][self.belief.rests_on_doubt(posterior.scores[checks:])]
        candidates = np.vstack([doubtful[: self.size - checks], candidates])
        places = self.unknowns.features(candidates)
        exploring = candidates[spread_out(places / (places.std(axis=0) + 1e-12), self.size - checks)]
        return np.vstack([posterior.scores[:checks], exploring]), checks


def _agreement(unknowns: Unknowns, belief: Belief, wave: Wave) -> float:
    """Return how well a belief foresaw a wave that it had not learned from."""
    is_check = (np.arange(len(wave.scores)) < wave.checks)[wave.usable]
    scores, values = wave.scores[wave.usable], wave.values[wave.usable]
    if is_check.sum() < _CHECKS / 2:
        return 0.0
    if unknowns.is_random:
        # One run has no likelihood to compare with. It should scatter as foreseen, and mostly by its own noise.
        errors = belief.local.squared_errors(scores[is_check], values[is_check])
        learned = 1 - belief.local.emulator.unlearned_share(unknowns.features(scores[is_check]))
        # A factor of two between the variances is within the chance of so few runs.
        return min(learned, 2 / errors.mean()) if errors.any() else 1.0
    true = unknowns.log_likelihood(values, unknowns.scales(scores))
    log_weights = true - belief.log_likelihood(scores)
    log_weights = np.where(np.isnan(log_weights), -np.inf, log_weights)
    missed = (true > true[is_check].min()) & (log_weights > np.median(log_weights[is_check]) + _SURPRISE)
    return effective_share(log_weights[is_check | missed]) if np.isfinite(log_weights[missed]).all() else 0.0
