"""The course of a neural fit: sweep, learn the likelihood, sweep where the posterior is, and try it on fresh runs."""

from functools import partial

import numpy as np
from scipy import special, stats

from explorer.fitting.belief import Wave
from explorer.fitting.diagnostics import mixing_doubts
from explorer.fitting.likelihood import Unknowns
from explorer.fitting.neural.learned import LearnedLikelihood
from explorer.fitting.posterior import NEURAL, Posterior, Runs
from explorer.fitting.sampler import sample, sample_several
from explorer.fitting.waves import Proposal, WaveSolver, first_wave
from surrogates.predictors.threads import one_thread
from sweeps.core.types import Floats

_ROUNDS = 3  # After the first, and before the fresh runs.
_SHARE_OF_FIRST = 0.25
_SHARE_OF_FRESH = 0.1
_FRESH_RUNS = (48, 256)
_EXPLORING_POWER = 0.5
_FEWEST_MEMBERS = 600
_MOST_MEMBERS = 2000
_STEPS = (500, 4000)
# The places of the true values in their posteriors may stray this far from even. That is a shift of a third of a
# standard deviation.
_TOLERATED = 0.15
_FALSE_ALARMS = 0.005
_UNLIKE_ANY_RUN = 3.0  # In log density, below that of every fresh run.


def learn_posterior(unknowns: Unknowns, solve: WaveSolver, solves: int, seed: int) -> Posterior:
    fresh_runs = int(np.clip(_SHARE_OF_FRESH * solves, *_FRESH_RUNS))
    waves = [first_wave(unknowns, solve, max(round(_SHARE_OF_FIRST * solves), 32), seed)]

    def learned(effort: float) -> LearnedLikelihood:
        steps = int(effort * np.clip(40 * np.sqrt(sum(len(wave.scores) for wave in waves)), *_STEPS))
        with one_thread():
            return LearnedLikelihood(unknowns, waves, steps, np.random.default_rng([seed, len(waves)]))

    def exploring(size: int) -> Proposal:
        generator = np.random.default_rng([seed, len(waves), 1])
        shape = int(np.clip(size, _FEWEST_MEMBERS, _MOST_MEMBERS)), unknowns.size
        with one_thread():
            wide, narrow = sample(learned(0.5).log_likelihood, shape, [_EXPLORING_POWER, 1], generator)
        candidates = np.vstack([wide.scores, narrow.scores])
        return candidates[generator.permutation(max(size, len(candidates)))[:size] % len(candidates)], 0

    while len(waves) < solve.stored_waves():
        waves.append(solve(len(waves), partial(exploring, 0)))
    left = solves - fresh_runs - sum(len(wave.scores) for wave in waves)
    # The fresh runs of a fit that was stopped stay fresh, unless it goes on with a larger budget.
    if left < fresh_runs and waves[-1].checks == len(waves[-1].scores):
        waves.pop()
    elif left > 0:
        rounds = max(_ROUNDS + 1 - len(waves), 1)
        for size in filter(None, map(len, np.array_split(np.arange(left), rounds))):
            waves.append(solve(len(waves), partial(exploring, size)))

    likelihood = learned(1)
    generator = np.random.default_rng([seed, len(waves), 2])
    with one_thread():
        scores, has_arrived = sample_several(likelihood.log_likelihood, unknowns.size, generator)
        draws = scores.reshape(-1, unknowns.size)
        heights = likelihood.log_likelihood(draws).reshape(scores.shape[:2])
    chosen = generator.permutation(draws)[:fresh_runs]
    waves.append(fresh := solve(len(waves), lambda: (chosen, len(chosen))))
    with one_thread():
        agreement, doubts = _tried(unknowns, likelihood, fresh, heights.max(), generator)
    doubts += mixing_doubts(scores, has_arrived, "Fit fewer parameters, or narrow their priors.")
    shown = next(wave for wave in reversed(waves) if wave.usable.any())
    runs = Runs(shown.scores[shown.usable], shown.values[shown.usable], shown.values[shown.usable], None)
    solved = sum(int(wave.usable.sum()) for wave in waves)
    failed = sum(len(wave.scores) for wave in waves) - solved
    return Posterior(NEURAL, scores, heights, runs, agreement, doubts, solved, failed)


def _tried(
    unknowns: Unknowns, likelihood: LearnedLikelihood, fresh: Wave, height: float, generator: np.random.Generator
) -> tuple[float, list[str]]:
    """Return the agreement, and any doubts. `height` is the best log likelihood of the real data."""
    scores, values = fresh.scores[fresh.usable], fresh.values[fresh.usable]
    if len(scores) < _FRESH_RUNS[0] / 2:
        return 0.0, [f"Only {len(scores)} fresh runs gave every observed value, which is too few to test it on."]
    summaries = likelihood.summaries(unknowns.observe(scores, values, generator))
    heights = np.stack([likelihood.log_density(scores, each[np.newaxis]) for each in summaries])
    distance = recovery_distance(scores, heights, generator)
    doubts = []
    if distance > max(_TOLERATED, stats.kstwo.isf(_FALSE_ALARMS / unknowns.size, len(scores))):
        doubts.append(f"It does not recover the known parameters of {len(scores):,} fresh runs. Raise `solves`.")
    if height < heights.max(axis=1).min() - _UNLIKE_ANY_RUN:
        doubts.append("The data are unlike any run near the draws. Check the model and the noise, or raise `solves`.")
    return 1 - distance, doubts


def recovery_distance(scores: Floats, heights: Floats, generator: np.random.Generator) -> float:
    """Return how far the places of the true values in their posteriors are from even, for the worst unknown.

    `heights[i, j]` is the log likelihood of run i under the unknowns of run j. Each run was equally likely to have any
    of those, so under the right likelihood the places are exactly even, wherever the unknowns were drawn from.
    """
    weights = special.softmax(np.maximum(heights, -1e300), axis=1)
    distances = []
    for values in scores.T:
        below, equal = values < values[:, np.newaxis], values == values[:, np.newaxis]
        places = (weights * below).sum(axis=1) + generator.random(len(values)) * (weights * equal).sum(axis=1)
        # Folded in the middle, the places show a posterior that is too narrow or too wide.
        distances += [stats.kstest(each, "uniform").statistic for each in (places, np.abs(2 * places - 1))]
    return float(max(distances))
