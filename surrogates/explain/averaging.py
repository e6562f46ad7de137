"""Averaging over fresh draws of the inputs, on the surrogate alone or corrected by true solves.

The corrected average is the surrogate's over many draws, plus the mean of (model − surrogate) over a few others. It is
unbiased however poor the surrogate is, and the better the surrogate, the smaller its error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from surrogates.data.population import Population
from surrogates.data.splits import Indices
from surrogates.explain.designs import Design, one_run, outcomes_at
from surrogates.explain.estimates import Errors, Estimate
from surrogates.explain.residuals import Residuals
from surrogates.state import Response
from sweeps.core.errors import ParameterError, warn
from sweeps.core.types import Floats

FEWEST_DRAWS = 16  # With fewer solved draws, intervals cover too seldom.
VALUES_AT_ONCE = 2**22
_SHUFFLED_BLOCKS = 128  # These give a standard error to about 6%.
_SCRAMBLED_BLOCKS = 16
_RESAMPLES = 16
_IMAGINED_DRAWS = 512
# A draw whose points are drawn again costs no more on average than one whose points all have values, but it varies.
_PLANNED_SHARE = 0.75
# A user's table may well have been drawn from the same seed, and a check must not land on its rows.
_CHECK_STREAM = 0xC4EC


class Knowledge(NamedTuple):
    """What a surrogate knows of some outcomes, or of the periods of a path."""

    population: Population
    response: Response
    residuals: Residuals
    #: The least and the greatest value of each in the table.
    extremes: tuple[Floats, Floats]


@dataclass(frozen=True)
class Experiment:
    #: The uniform numbers that one draw needs.
    dimensions: int
    design: Callable[[Population, Floats], Design]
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
    #: The number of draws in which each term is defined. After a check, these are the solved draws.
    counts: Floats

    @property
    def are_too_few(self) -> np.ndarray:
        return self.counts < FEWEST_DRAWS / 2


def average(experiment: Experiment, known: Knowledge, samples: int, seed: int, check: Check | None) -> Averages:
    """Without a check, the error is that of independent draws, which overstates the error of a Sobol sequence."""
    dimensions = experiment.dimensions
    generator = np.random.default_rng([seed, _CHECK_STREAM])
    if check:
        solved_unit = generator.random((_solved_draws(experiment, known.population, check), dimensions))
        size = max(samples // _SCRAMBLED_BLOCKS, 1).bit_length() - 1
        blocks = [stats.qmc.Sobol(dimensions, rng=generator).random_base2(size) for _ in range(_SCRAMBLED_BLOCKS)]
        unit = np.stack(blocks)
    else:
        sequence = stats.qmc.Sobol(dimensions, rng=seed).random_base2(samples.bit_length() - 1)
        unit = generator.permutation(sequence).reshape(min(_SHUFFLED_BLOCKS, samples), -1, dimensions)

    block_means = _block_means(experiment, known, unit)
    mean = block_means.mean(axis=0)
    alone = Estimate(mean, {Errors.DRAWN: block_means - mean})
    if known.population.is_estimated:
        part = unit[: len(unit) // _RESAMPLES]
        others = [known._replace(population=known.population.resampled(generator)) for _ in range(_RESAMPLES)]
        usual, *means = (_block_means(experiment, each, part).mean(axis=0) for each in (known, *others))
        alone = alone.with_errors(Errors.RESAMPLED, np.array(means) - usual)
    if not check:
        return Averages(alone[0] / alone[1], alone[0] / alone[1], mean[1] * samples)

    design = experiment.design(known.population, solved_unit)
    true = _solved(design, _runs(experiment, check), check)
    solved = _sums_and_counts(design.terms(true[0], true[-1]))
    corrections = solved - _predicted(design, known.response)
    correction = corrections.mean(axis=0)
    errors = {**alone.errors, Errors.SOLVED: corrections - correction, **_imagined(experiment, known, generator)}
    corrected = Estimate(mean + correction, errors)
    return Averages(alone[0] / alone[1], corrected[0] / corrected[1], solved[:, 1].sum(axis=0))


def _one_draw(experiment: Experiment, population: Population) -> Design:
    return experiment.design(population, np.full((1, experiment.dimensions), 0.5))


def _predicted(design: Design, response: Response) -> Floats:
    (values,) = outcomes_at(design, one_run(response))
    return _sums_and_counts(design.terms(values, values))


def _block_means(experiment: Experiment, known: Knowledge, unit: Floats) -> Floats:
    """`unit` is [block, draw, dimension]."""
    width = max(known.residuals.errors.shape[1], experiment.dimensions)
    per_block = unit.shape[1] * len(_one_draw(experiment, known.population).points) * width
    means = []
    for piece in np.array_split(unit, min(len(unit), len(unit) * per_block // VALUES_AT_ONCE + 1)):
        terms = _predicted(experiment.design(known.population, np.concatenate(piece)), known.response)
        means.append(terms.reshape(*piece.shape[:2], *terms.shape[1:]).mean(axis=1))
    return np.concatenate(means)


def _runs(experiment: Experiment, check: Check) -> int:
    return 2 if check.is_random and experiment.needs_two_runs else 1


def _solved_draws(experiment: Experiment, population: Population, check: Check) -> int:
    design = _one_draw(experiment, population)
    per_draw = _runs(experiment, check) * len(design.points)
    if check.solves < FEWEST_DRAWS * per_draw:
        raise ParameterError(
            f"This check needs at least {FEWEST_DRAWS * per_draw:,} solves, which is {FEWEST_DRAWS} draws of "
            f"{per_draw:,} solves each, and has {check.solves:,}. Raise `solves`, or ask for fewer nodes or inputs."
        )
    return int(check.solves * (_PLANNED_SHARE if design.again else 1)) // per_draw


def _solved(design: Design, runs: int, check: Check) -> Floats:
    """The points of a draw share their random numbers in each run, so that their differences are less noisy."""
    failed = 0

    def solve(points: Floats, draws: Indices) -> Floats:
        nonlocal failed
        numbers = np.arange(runs)[:, None] * design.points.shape[1] + draws
        values = check.solve(np.tile(points, (runs, 1)), numbers.ravel())
        check.spent += len(values)
        failed += int(np.isnan(values).all(axis=1).sum())
        return values.reshape(runs, len(points), -1)

    values = outcomes_at(design, solve, check.solves // runs)
    if np.isnan(values).all():
        raise ParameterError("No solve of the check gave a value. Try the model at one point of the box.")
    if failed:
        warn(f"{failed:,} of {check.spent:,} solves gave no value. The check is for where the model has one.")
    return values


def _imagined(experiment: Experiment, known: Knowledge, generator: np.random.Generator) -> dict[Errors, Floats]:
    """Return the corrections of many draws, if the model differed from the surrogate in ways that the table allows.

    It may differ as the held-out rows do, stop at the most extreme value in the table, or fail in other places.
    """
    design = experiment.design(known.population, generator.random((_IMAGINED_DRAWS, experiment.dimensions)))
    (values,) = outcomes_at(design, one_run(known.response))
    usual = _sums_and_counts(design.terms(values, values))
    errors = np.nan_to_num(known.residuals.errors)
    moved = np.clip(values, *known.extremes) + errors[generator.integers(len(errors), size=values.shape[:2])]
    has_border = np.isnan(values).any(axis=(0, 1))
    return {
        Errors.IMAGINED: _sums_and_counts(design.terms(moved, moved)) - usual,
        Errors.AT_BORDER: np.where(has_border, np.diff(usual, axis=0), 0),
    }


def _sums_and_counts(terms: Floats) -> Floats:
    """Return, as [draw, 2, term, outcome], each term or else 0, and whether it is defined."""
    known = np.isfinite(terms)
    return np.moveaxis(np.stack([np.where(known, terms, 0), known]), 2, 0)
