"""Shares of variance: Sobol indices, their second order, and Shapley effects for dependent inputs.

Without a check, the held-out rows bound the surrogate's error. Every part of the variance is a quadratic form of the
function, so an error moves it by a linear term, which those rows estimate, and by at most the error's mean square.
"""

import zlib
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surrogates.data.population import Population
from surrogates.data.splits import Indices
from surrogates.explain import layouts
from surrogates.explain.averaging import VALUES_AT_ONCE, Check, Experiment, Knowledge, average
from surrogates.explain.designs import Design, one_run, outcomes_at
from surrogates.explain.estimates import Bounded, Errors, Estimate
from surrogates.explain.layouts import Factors, Layout
from sweeps.core.errors import ParameterError
from sweeps.core.types import Floats

FIRST_ORDER = "first_order"
TOTAL = "total"
SHAPLEY = "shapley"
UNDECIDED = "cannot tell, since the surrogate is poor or a few extreme runs decide the variance"
MOST_DEPENDENT_INPUTS = 100  # Each draw factors a matrix of inputs by inputs.
MOST_PAIRED_INPUTS = 100
_FEWEST_HELD_OUT_DRAWS = 128
# If more of the draws lack a point, those that are left do not stand for the whole.
_LEAST_COMPLETE = 0.95

#: From the population, the anchors with their normal scores, and two blocks of uniform numbers. The first block gives
#: the other points. The second gives what stays the same when they are drawn again.
Around = Callable[[Population, Floats, Floats, Floats, Floats], Layout]


class Shares(NamedTuple):
    """Shares of variance as [term, outcome]. They are NaN for an outcome that does not vary."""

    #: The number of the surrogate alone.
    surrogate: Floats
    best: Bounded


def variance_shares(
    known: Knowledge, groups: Factors, samples: int, seed: int, level: float, check: Check | None, is_partial: bool
) -> dict[str, Shares]:
    """Return each kind of index, by input and then by group. `is_partial` says that some points have no value."""
    size = len(known.population.box)
    is_correlated = known.population.correlation is not None
    if is_correlated and size > MOST_DEPENDENT_INPUTS:
        raise ParameterError(
            f"Shapley effects take up to {MOST_DEPENDENT_INPUTS} inputs. Use importance with `groups`."
        )
    is_dependent = is_correlated or is_partial
    factors = [*([column] for column in range(size)), *groups]

    def around(population: Population, anchor: Floats, scores: Floats, unit: Floats, ranks: Floats) -> Layout:
        return layouts.around(
            population, factors, anchor, scores, unit, ranks.argsort(axis=1) if is_dependent else None
        )

    splitter = _Splitter(known, factors, around, None if is_dependent else layouts.swapped, is_partial)
    split = splitter.split(samples, seed, level, check)
    first = size * is_dependent
    indices = {
        FIRST_ORDER: split.shares(slice(first, first + len(factors)), level),
        TOTAL: split.shares(slice(first + len(factors), None), level),
    }
    if not is_dependent:
        return indices
    effects = split.shapley_effects(size, groups, level)
    # Once all shares but one are known, so is that one. Only their whole group has an effect of its own.
    for each in known.population.shares:
        for values in (effects.surrogate, *effects.best):
            values[each.columns] = np.nan
    return {SHAPLEY: effects, **indices}


def second_order_shares(known: Knowledge, factors: Factors, samples: int, seed: int, level: float) -> Bounded:
    """Return one term per pair of factors, in the order of `itertools.combinations`."""
    size = len(factors)
    if not 2 <= size <= MOST_PAIRED_INPUTS:
        raise ParameterError(f"Interactions take from 2 to {MOST_PAIRED_INPUTS} inputs, and there are {size}.")

    def around(population: Population, anchor: Floats, scores: Floats, unit: Floats, ranks: Floats) -> Layout:
        return layouts.pairs_around(factors, anchor, population.at_quantiles(unit))

    split = _Splitter(known, factors, around, layouts.swapped_both_ways, False).split(samples, seed, level, None)
    return split.shares(slice(None), level).best.unbounded_where(known.population.correlation is not None)


class _Split(NamedTuple):
    alone: Estimate
    best: Estimate
    #: The mean square of the surrogate's error, as a share of the variance. It is 0 after a check.
    unexplained: Floats | float
    is_doubtful: np.ndarray

    def shares(self, place: slice, level: float) -> Shares:
        return self._bounded(self.alone[place], self.best[place], self.is_doubtful[place], level)

    def shapley_effects(self, inputs: int, groups: Factors, level: float) -> Shares:
        """Those of the inputs add to one, and that of a group is the sum of its members'."""
        alone, best = (_adding_to_one(each[:inputs]).with_sums(groups) for each in (self.alone, self.best))
        is_doubtful = np.vstack([self.is_doubtful[:inputs], *(self.is_doubtful[each].any(axis=0) for each in groups)])
        return self._bounded(alone, best, is_doubtful, level)

    def _bounded(self, alone: Estimate, best: Estimate, is_doubtful: np.ndarray, level: float) -> Shares:
        value, lower, upper = best.bounded(level).as_share()
        # At worst, all of the error belongs to this term, or none of it.
        moved = self.unexplained / (1 + self.unexplained)
        bounded = Bounded(value, lower * (1 - moved), upper + (1 - upper) * moved)
        return Shares(np.clip(alone.value, 0, 1), bounded.unbounded_where(is_doubtful))


def _adding_to_one(shares: Estimate) -> Estimate:
    positive = Estimate(np.maximum(shares.value, 0), shares.errors)
    return positive / positive.total()


class _Splitter:
    """`paired` is a layout for independent inputs that needs fewer points than one around an anchor."""

    def __init__(
        self, known: Knowledge, factors: Factors, around: Around, paired: Callable[..., Layout] | None, is_partial: bool
    ) -> None:
        self._factors = factors
        self._known = known
        self._around = around
        self._paired = paired
        self._is_partial = is_partial
        self._size = len(known.population.box)

    def split(self, samples: int, seed: int, level: float, check: Check | None) -> _Split:
        experiment = Experiment((2 if self._paired else 3) * self._size, self._design)
        averages = average(experiment, self._known, samples, seed, check)
        means = averages.best
        if not check:
            means = means.with_errors(Errors.HELD_OUT, self._held_out_moves(samples, seed))
        parts, variances = _parts_and_variances(means)
        unexplained: Floats | float = 0.0
        if not check:
            error = self._known.residuals.own_error(level) / self._centre_and_scale[1]
            unexplained = np.square(error) / variances.value.mean(axis=0)
        own_parts, own_variances = _parts_and_variances(averages.surrogate)
        is_doubtful = averages.are_too_few | (averages.counts < _LEAST_COMPLETE * averages.counts[0])
        return _Split(own_parts / own_variances, parts / variances, unexplained, is_doubtful[2 : 2 + len(parts.value)])

    @cached_property
    def _centre_and_scale(self) -> tuple[Floats, Floats]:
        """Centred terms have less variance, and scaled ones stay within the range of float64."""
        typical = self._known.response(self._known.population.typical_points)
        centre = np.nan_to_num(typical).sum(axis=0) / np.maximum(np.isfinite(typical).sum(axis=0), 1)
        scale = np.nan_to_num(np.abs(typical - centre)).max(axis=0)
        return centre, np.where(scale > 1e-12 * np.abs(centre), scale, np.where(centre == 0, 1, np.abs(centre)))

    def _with_terms(self, layout: Layout) -> Design:
        centre, scale = self._centre_and_scale

        def terms(one: Floats, other: Floats) -> Floats:
            """Return whether the draw counts, the mean, each part, and the second moment of each."""
            one = (one - centre) / scale
            other = (other - centre) / scale
            counted = np.where(np.isnan(one + other)[: layout.leading].any(axis=0), np.nan, 0)
            parts, moments = layout.parts(one, other)
            mean = (one[:2] + other[:2]).mean(axis=0) / 2
            return np.vstack([[counted, mean], parts, np.where(np.isnan(parts), np.nan, moments)])

        return Design(layout.points, terms)

    def _design(self, population: Population, unit: Floats) -> Design:
        if self._paired:
            return self._with_terms(
                self._paired(population, self._factors, *map(population.at_quantiles, np.hsplit(unit, 2)))
            )
        first, second, ranks = np.hsplit(unit, 3)
        return self._anchored(
            population, population.from_unit(first), population.scores_from_unit(first), second, ranks
        )

    def _anchored(self, population: Population, anchor: Floats, scores: Floats, unit: Floats, ranks: Floats) -> Design:
        stream = zlib.crc32(unit.tobytes())

        def again(attempt: int, draws: Indices) -> Floats:
            # The model and the surrogate meet the same attempts, so that their terms differ little.
            fresh = np.random.default_rng([stream, attempt]).random(unit.shape)[draws]
            return self._around(population, anchor[draws], scores[draws], fresh, ranks[draws]).points

        design = self._with_terms(self._around(population, anchor, scores, unit, ranks))
        return design._replace(again=again) if self._is_partial else design

    def _held_out_moves(self, samples: int, seed: int) -> Floats:
        """Return, for each block of held-out rows, how far their errors move the mean of each term.

        An anchor and any of its other points can change places. So an error moves a term twice as much as it does
        through the anchor alone, and there twice as much as it does in one of the two runs.
        """
        population, response, residuals, _ = self._known
        generator = np.random.default_rng([seed, 1])

        def design_at(rows: Indices) -> Design:
            anchor = residuals.inputs[rows]
            unit, ranks = generator.random((2, *anchor.shape))
            return self._anchored(population, anchor, population.scores_of(anchor), unit, ranks)

        points = len(design_at(np.arange(1)).points)
        draws = max(samples * self._size // points, _FEWEST_HELD_OUT_DRAWS)
        rows = np.resize(generator.permutation(len(residuals.inputs)), draws)
        width = max(residuals.errors.shape[1], self._size)
        sums, counts = np.zeros(1), np.zeros(1)
        for piece in np.array_split(rows, min(draws, draws * points * width // VALUES_AT_ONCE + 1)):
            design = design_at(piece)
            (values,) = outcomes_at(design, one_run(response))
            moved = values.copy()
            moved[0] += 4 * residuals.errors[piece]
            moves = np.moveaxis(design.terms(moved, values) - design.terms(values, values), 1, 0)
            sums = sums + residuals.block_sums(moves, piece)
            counts = counts + residuals.block_sums(np.isfinite(moves), piece)
        return sums / np.where(counts.any(axis=0), counts.mean(axis=0), np.nan)


def _parts_and_variances(means: Estimate) -> tuple[Estimate, Estimate]:
    middle = len(means.value) // 2 + 1
    variances = means[middle:] - means[1:2] * means[1:2]
    return means[2:middle], variances.missing_where(variances.value < 1e-24)
