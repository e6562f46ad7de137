"""Averaging over fresh draws of the inputs, on the surrogate alone or corrected by true solves.

The corrected average is the surrogate's over many draws, plus the mean of (model − surrogate) over a few others. It is
unbiased however poor the surrogate is, and the better the surrogate, the smaller its error.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from surrogates.data.splits import Indices
from surrogates.explain.estimates import Estimate
from surrogates.state import Response
from sweeps.core.errors import ParameterError, warn
from sweeps.core.types import Floats

FEWEST_DRAWS = 16  # With fewer solved draws, intervals cover too seldom.
_SHUFFLED_BLOCKS = 128  # These give a standard error to about 6%.
_SCRAMBLED_BLOCKS = 16
_VALUES_AT_ONCE = 2**22
# A user's table may well have been drawn from the same seed, and a check must not land on its rows.
_CHECK_STREAM = 0xC4EC


class Design(NamedTuple):
    """The points of some draws, and how their outcomes become the terms to average."""

    #: As [point of a draw, draw, input].
    points: Floats
    #: From two independent runs at the points, each [point of a draw, draw, outcome], to [term, draw, outcome].
    #: A product of the two runs has the mean function's product as its mean, while a square would add the noise.
    terms: Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Experiment:
    #: The uniform numbers that one draw needs.
    dimensions: int
    design: Callable[[Floats], Design]
    needs_two_runs: bool = True


@dataclass
class Check:
    #: From points and a number per row to the model's outcomes. Rows with the same number share their random draws.
    solve: Callable[[Floats, Indices], Floats]
    solves: int
    is_random: bool
    spent: int = 0


class Averages(NamedTuple):
    """The means of the terms, as [term, outcome], over the draws in which they are defined."""

    surrogate: Estimate
    #: The same as `surrogate` unless there was a check.
    best: Estimate


def average(experiment: Experiment, response: Response, samples: int, seed: int, check: Check | None) -> Averages:
    """Without a check, the error is that of independent draws, which overstates the error of a Sobol sequence."""
    dimensions = experiment.dimensions
    generator = np.random.default_rng([seed, _CHECK_STREAM])
    one = experiment.design(np.full((1, dimensions), 0.5))
    if check:
        runs = 2 if check.is_random and experiment.needs_two_runs else 1
        solved_unit = generator.random((_solved_draws(check, runs * len(one.points)), dimensions))
        size = max(samples // _SCRAMBLED_BLOCKS, 1).bit_length() - 1
        blocks = [stats.qmc.Sobol(dimensions, rng=generator).random_base2(size) for _ in range(_SCRAMBLED_BLOCKS)]
        unit = np.stack(blocks)
    else:
        sequence = stats.qmc.Sobol(dimensions, rng=seed).random_base2(samples.bit_length() - 1)
        unit = generator.permutation(sequence).reshape(min(_SHUFFLED_BLOCKS, samples), -1, dimensions)

    def predicted(design: Design) -> Floats:
        values = _at(design.points, response)
        return _sums_and_counts(design.terms(values, values))

    per_block = unit.shape[1] * len(one.points) * max(response(one.points[0]).shape[1], dimensions)
    means = []
    for piece in np.array_split(unit, min(len(unit), len(unit) * per_block // _VALUES_AT_ONCE + 1)):
        terms = predicted(experiment.design(piece.reshape(-1, dimensions)))
        means.append(terms.reshape(*piece.shape[:2], *terms.shape[1:]).mean(axis=1))
    block_means = np.concatenate(means)
    alone = Estimate.mean(block_means, block_means[:0])
    if not check:
        return Averages(alone[0] / alone[1], alone[0] / alone[1])

    design = experiment.design(solved_unit)
    true = _solved(design.points, runs, check)
    corrected = Estimate.mean(block_means, _sums_and_counts(design.terms(true[0], true[-1])) - predicted(design))
    return Averages(alone[0] / alone[1], corrected[0] / corrected[1])


def _solved_draws(check: Check, per_draw: int) -> int:
    if check.solves < FEWEST_DRAWS * per_draw:
        raise ParameterError(
            f"This check needs at least {FEWEST_DRAWS * per_draw:,} solves, which is {FEWEST_DRAWS} draws of "
            f"{per_draw:,} solves each, and has {check.solves:,}. Raise `solves`, or ask for fewer nodes or inputs."
        )
    return check.solves // per_draw


def _at(points: Floats, function: Response) -> Floats:
    return function(points.reshape(-1, points.shape[-1])).reshape(*points.shape[:-1], -1)


def _solved(points: Floats, runs: int, check: Check) -> Sequence[Floats]:
    """The points of a draw share their random numbers in each run, so that their differences are less noisy."""
    repeated = np.broadcast_to(points, (runs, *points.shape))
    numbers = np.arange(runs * points.shape[1]).reshape(runs, 1, -1).repeat(len(points), axis=1)
    values = _at(repeated, lambda rows: check.solve(rows, numbers.ravel()))
    check.spent += numbers.size
    if failed := int(np.isnan(values).all(axis=-1).sum()):
        warn(f"{failed:,} of {numbers.size:,} solves gave no value. The check is for where the model has one.")
    return list(values)


def _sums_and_counts(terms: Floats) -> Floats:
    """Return, as [draw, 2, term, outcome], each term or else 0, and whether it is defined."""
    known = np.isfinite(terms)
    return np.moveaxis(np.stack([np.where(known, terms, 0), known]), 2, 0)
