"""The surrogate method: sweep the prior, learn, sweep again where the posterior is, and stop when true solves agree."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special, stats
from threadpoolctl import threadpool_limits

from explorer.fitting.belief import Belief, Wave, spread_out
from explorer.fitting.diagnostics import misfit_warnings, mixing_doubts
from explorer.fitting.focus import Focus
from explorer.fitting.likelihood import Unknowns
from explorer.fitting.posterior import SURROGATE, Posterior
from explorer.fitting.sampler import effective_share, sample, sample_several
from sweeps.core.errors import ModelError, ParameterError
from sweeps.core.types import Floats
from sweeps.inputs.joint import has_ties
from sweeps.inputs.ranges import Choice

_MEMBERS_WHILE_EXPLORING = 600
_FIRST_POINTS_PER_PARAMETER = 24  # The first wave must come near every mode.
_LATER_POINTS_PER_PARAMETER = 8
_GROWTH = 1.3  # Each later wave is larger by this factor, so that a large budget needs few waves.
_CHECKS = 16  # This many draws of each wave test the emulator. The last wave of a budget has twice as many.
_EXPLORING_POWER = 0.25  # The likelihood to this power is twice as wide as the posterior.
FEWEST_WAVES = 3
_PROMISING = 0.5  # With less agreement than this after one more wave, the belief gives way to a focus.
# The log-likelihood's errors then have a standard deviation of a third, and can move a mean by as much.
_CONFIRMING = 0.9
_MOST_CONFIRMED_DOUBT = 0.02
_DRAWS_FOR_BAND = 1000  # These place a 5% quantile to within about a tenth of a standard deviation.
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


def fewest_solves(parameters: int) -> int:
    return 2 * _CHECKS + 8 * (parameters + 1)


def first_wave_size(parameters: int, solves: int) -> int:
    """It is a power of two, and at most about a third of the budget unless that is very small."""
    if solves < fewest_solves(parameters):
        raise ParameterError(f"A fit of {parameters} parameters needs at least {fewest_solves(parameters)} solves.")
    wanted = 1 << (_FIRST_POINTS_PER_PARAMETER * parameters - 1).bit_length()
    return min(wanted, max(1 << (solves // 3).bit_length() - 1, 16))


def first_wave(unknowns: Unknowns, solve: WaveSolver, size: int, seed: int) -> Wave:
    """Sweep the prior."""

    def prior_points() -> Proposal:
        unit = stats.qmc.Sobol(unknowns.size, rng=seed).random_base2((size - 1).bit_length())[:size]
        return special.ndtri(np.clip(unit, 2.0**-31, 1)), 0

    wave = solve(0, prior_points)
    if wave.usable.sum() < min(unknowns.parameter_count + 3, len(wave.scores) // 2):
        raise ModelError(
            f"Only {wave.usable.sum()} of {len(wave.scores)} draws from the prior gave every observed value. "
            "Narrow the priors to where the model works, and let its paths run to the end of the data."
        )
    for noise, place in zip(unknowns.noises, unknowns.places, strict=True):
        noise.learn_from(wave.values[wave.usable, place])
    return wave


class Course:
    """The waves of the surrogate method. They can be paused to see whether another method would do better."""

    def __init__(self, unknowns: Unknowns, solve: WaveSolver, solves: int, seed: int) -> None:
        self._unknowns = unknowns
        self._solve = solve
        self._seed = seed
        self.waves = [first_wave(unknowns, solve, first_wave_size(unknowns.parameter_count, solves), seed)]
        #: How well the last true solves agreed with the emulator before it learned from them, from 0 to 1.
        self.agreement = 0.0
        self._belief: Belief | Focus | None = None
        self._finished: Posterior | None = None

    @property
    def spent(self) -> int:
        return sum(len(wave.scores) for wave in self.waves)

    def _believed(self) -> Belief | Focus:
        if self._belief is None:
            # The matrices are small, so more threads would only wait for each other.
            with threadpool_limits(1):
                self._belief = Belief(self._unknowns, self.waves, None)
        return self._belief

    def advance(self, solves: int, most_waves: float = np.inf) -> None:
        """Add waves until true solves agree with the emulator, or the budget is spent."""
        unknowns, waves, stored = self._unknowns, self.waves, self._solve.stored_waves()
        while (
            not self._finished and len(waves) < most_waves and (solves - self.spent >= _CHECKS or len(waves) < stored)
        ):
            belief, remaining = self._believed(), solves - self.spent
            size = _wave_size(unknowns, len(waves), remaining, isinstance(belief, Focus) and self.spent)
            generator = np.random.default_rng([self._seed, len(waves)])
            waves.append(self._solve(len(waves), _Proposer(unknowns, belief, size, size == remaining, generator)))
            with threadpool_limits(1):
                self.agreement = _agreement(unknowns, belief, waves[-1])
                if isinstance(belief, Focus) or self._needs_focus():
                    self._belief = Focus(unknowns, waves)
                else:
                    self._belief = Belief(unknowns, waves, belief)
            if self.agreement >= _GOOD_ENOUGH and len(waves) >= max(FEWEST_WAVES, stored) and not unknowns.is_random:
                posterior, doubtful = self._drawn(solves)
                self._finished = posterior if doubtful <= _MOST_DOUBTFUL_SHARE else None

    def _needs_focus(self) -> bool:
        late = len(self.waves) - FEWEST_WAVES
        is_slow = (late >= 1 and self.agreement < _PROMISING) or (late >= 4 and self.agreement < _GOOD_ENOUGH)
        # Checks at the draws cannot show a start day that the draws lack. A focus tries each one.
        counts = any(has_ties(each) and not isinstance(each, Choice) for each in self._unknowns.prior.box.values())
        return (is_slow or (counts and late >= 0)) and not self._unknowns.is_random

    @property
    def is_finished(self) -> bool:
        return self._finished is not None

    def posterior(self, solves: int) -> Posterior:
        return self._finished or self._drawn(solves)[0]

    def _drawn(self, solves: int) -> tuple[Posterior, float]:
        """Return the posterior, and the share of its draws that rest on doubt."""
        unknowns, belief = self._unknowns, self._believed()
        generator = np.random.default_rng([self._seed, len(self.waves)])
        with threadpool_limits(1):
            scores, has_arrived = sample_several(belief.log_likelihood, unknowns.size, generator, belief.start)
            draws = scores.reshape(-1, unknowns.size)
            heights = belief.log_likelihood(draws).reshape(scores.shape[:2])
            is_unsettled = isinstance(belief, Focus) and len(belief.probes) > 0
            doubtful = 1.0 if is_unsettled else float(belief.rests_on_doubt(draws).mean())
            runs = belief.runs(generator.permutation(draws)[:_DRAWS_FOR_BAND], generator)
        doubts = mixing_doubts(scores, has_arrived, "Fit fewer parameters, or narrow their priors.")
        if unknowns.is_random:
            doubts.append(
                'It takes the runs of a random model as normal, which no test has tried. Use method="neural".'
            )
        elif self.agreement < _CONFIRMING or doubtful > _MOST_CONFIRMED_DOUBT:
            doubts.append(
                f"The budget of {solves:,} solves is too small: the last true solves agree with the surrogate to "
                f"{self.agreement:.0%}, and {doubtful:.0%} of the draws lie where it is unsure. Raise `solves`. If "
                "that does not help, the model may jump, or be random without a `seed` argument."
            )
        elif isinstance(belief, Focus) and any(misfit_warnings(unknowns, runs.assessment, self.waves[0].values)):
            doubts.append(
                "The best values that were found miss the data by more than the noise explains, and a surrogate cannot "
                'rule out better ones elsewhere. Check the model and the noise, or use method="exact".'
            )
        solved = sum(int(wave.usable.sum()) for wave in self.waves)
        return Posterior(
            SURROGATE, scores, heights, runs, self.agreement, doubts, solved, self.spent - solved
        ), doubtful


def _wave_size(unknowns: Unknowns, number: int, remaining: int, spent_in_focus: int = 0) -> int:
    """A focus moves only so far with each wave, so it needs many small ones."""
    least = _CHECKS + _LATER_POINTS_PER_PARAMETER * unknowns.parameter_count
    size = max(least, spent_in_focus // 16) if spent_in_focus else round(least * _GROWTH ** (number - 1))
    # The last wave is small, so that it tests an emulator that has learned from almost all solves.
    before_last = remaining - 2 * _CHECKS
    if before_last < 2 * _CHECKS:
        return remaining
    return size if before_last >= size + 2 * _CHECKS else before_last


@dataclass(frozen=True)
class _Proposer:
    unknowns: Unknowns
    belief: Belief | Focus
    size: int
    is_last: bool
    generator: np.random.Generator

    def __call__(self) -> Proposal:
        belief = self.belief
        shape = max(_MEMBERS_WHILE_EXPLORING, 2 * self.size), self.unknowns.size
        with threadpool_limits(1):
            wide, posterior = sample(belief.log_likelihood, shape, [_EXPLORING_POWER, 1], self.generator, belief.start)
        checks = min(2 * _CHECKS if self.is_last else _CHECKS, self.size)
        if self.unknowns.is_random:
            # Noise is best averaged where the posterior is.
            checks = max(checks, self.size // 2)
        if checks == self.size:
            return posterior.scores[:checks], checks
        # Choosing among twice as many as are needed fills the gaps, and does not go only to the far edges.
        candidates = wide.scores[: 2 * (self.size - checks)]
        doubtful = posterior.scores[checks:][belief.rests_on_doubt(posterior.scores[checks:])]
        candidates = np.vstack([doubtful[: self.size - checks], candidates])
        places = self.unknowns.features(candidates)
        exploring = candidates[spread_out(places / (places.std(axis=0) + 1e-12), self.size - checks)]
        probes = [belief.probes] if isinstance(belief, Focus) else []
        return np.vstack([posterior.scores[:checks], *probes, exploring])[: self.size], checks


def _agreement(unknowns: Unknowns, belief: Belief | Focus, wave: Wave) -> float:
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
