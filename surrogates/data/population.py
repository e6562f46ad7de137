"""The distribution of the inputs, over which explanations average: the sweep's own, or else that of the rows."""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special, stats

from surrogates.data.columns import Box, draw_numbers, encode_column, point_numbers
from surrogates.data.records import Source
from surrogates.data.shares import ShareColumns, find_shares
from sweeps.core.errors import ParameterError
from sweeps.core.types import Floats
from sweeps.inputs.joint import JointDistribution
from sweeps.inputs.simplex import Share

Pair = tuple[str, str]

_BINS = 4
_STRONG_ASSOCIATION = 0.15  # Cramér's V
_STRONG_CORRELATION = 0.1  # Below this, variance shares change by less than a surrogate's own error.
_CHANCE = 1e-5  # Tables have many pairs, and a false alarm must stay rare.
_MOST_CASES = 16  # An input with more values than this is not a list of cases.
# Random values are this near to an even spread once in a thousand times, by Cramér and von Mises' statistic.
_EVEN = 0.017
_TYPICAL_POINTS = 256
_EDGE = 2.0**-31  # A Sobol point can be exactly 0, whose normal score is infinite.


class Population:
    """Each input's own distribution, and a Gaussian copula between them. Shares of a total are drawn together."""

    def __init__(self, box: Box, source: Source, sample: Floats) -> None:
        self.box = box
        self._sample = sample
        design = source.get("design", {})
        self.shares = find_shares(box, sample)
        self._shares_of = {column: each for each in self.shares for column in each.columns}
        # Without the rest of their group, shares are not even over their ranges.
        is_whole = all(index in self._shares_of for index, each in enumerate(box.values()) if isinstance(each, Share))
        self.is_declared = design.get("kind") == "sobol" and set(box) <= set(source.get("defaults", ())) and is_whole
        self._is_grid = design.get("kind") == "grid"
        self._declared_pairs = [pair for pair in design.get("correlation", ()) if set(pair[:2]) <= set(box)]

    @cached_property
    def dependent_pairs(self) -> list[Pair]:
        """The inputs that move together, by design or in the rows that were used."""
        declared = [(first, second) for first, second, _ in self._declared_pairs]
        found = _dependent_pairs(self.box, self._sample, self._independent_rows)
        return declared + [pair for pair in self._apart(found) if set(pair) not in map(set, declared)]

    def _apart(self, pairs: list[Pair]) -> list[Pair]:
        """Leave out the pairs of shares of one total, which every explanation moves together."""
        totals = {name: self._shares_of[index].group for index, name in enumerate(self.box) if index in self._shares_of}
        return [(first, second) for first, second in pairs if totals.get(first, first) != totals.get(second, second)]

    @cached_property
    def correlation(self) -> Floats | None:
        """The correlations of the inputs' normal scores, or None if the inputs are independent."""
        matrix = np.eye(len(self.box))
        if self.is_declared:
            joint = JointDistribution.from_json(self.box, self._declared_pairs)
            places = [list(self.box).index(name) for name in joint.linked]
            matrix[np.ix_(places, places)] = joint.normal_correlation
        else:
            linked = {name for pair in self.dependent_pairs if not self._has_share(pair) for name in pair}
            places = [index for index, name in enumerate(self.box) if name in linked]
            if places:
                # A little shrinking keeps the matrix invertible if one input is a function of another.
                observed = np.corrcoef(self._scores[:, places].T)
                matrix[np.ix_(places, places)] = 0.9999 * observed + 0.0001 * np.eye(len(places))
        return matrix if places else None

    @cached_property
    def pairs_beyond_copula(self) -> list[Pair]:
        """The pairs whose dependence is curved, so that a correlation does not describe it."""
        if self.is_declared:
            return []
        if self.correlation is None:
            return list(filter(self._has_share, self.dependent_pairs))
        whitened = np.linalg.solve(np.linalg.cholesky(self.correlation), self._scores.T).T
        return self._apart(_dependent_pairs(self.box, whitened, self._independent_rows))

    def _has_share(self, names: Pair) -> bool:
        return any(list(self.box).index(name) in self._shares_of for name in names)

    def shares_of(self, column: int) -> ShareColumns | None:
        return self._shares_of.get(column)

    def with_values(self, points: Floats, columns: Sequence[int], values: Floats) -> Floats:
        """Return the points with other values, given as [row, column]. The rest of a share's group makes room."""
        moved = points.copy()
        moved[:, columns] = values
        for each in self.shares:
            chosen = [place for place, column in enumerate(columns) if column in each.columns]
            if len(chosen) == 1:
                moved[:, each.columns] = points[:, each.columns]
                each.move(moved, columns[chosen[0]], values[:, chosen[0]])
            elif 0 < len(chosen) < len(each.columns):
                raise ParameterError(
                    f'The members of "{each.group}" have a total, so only one of them or all can move. Name one, or '
                    "the whole group."
                )
        return moved

    @cached_property
    def is_estimated(self) -> bool:
        """Whether the rows are a random sample, so that their distribution is itself only an estimate."""
        return not (self.is_declared or self._is_grid or (self._is_by_design.all() and self.correlation is None))

    def resampled(self, generator: np.random.Generator) -> "Population":
        """Return the population of a bootstrap sample of the draws."""
        count = self._draws.max() + 1
        copies = np.bincount(generator.integers(count, size=count), minlength=count)
        other = Population(self.box, {}, self._sample.repeat(copies[self._draws], axis=0))
        other.dependent_pairs = [pair for pair in self.dependent_pairs if other._varies(pair)]
        marginals = zip(self._is_by_design, self._sorted, other._sorted, strict=True)
        other._sorted = [own if is_by_design else drawn for is_by_design, own, drawn in marginals]
        return other

    @cached_property
    def typical_points(self) -> Floats:
        return self.from_unit(np.random.default_rng(0).random((_TYPICAL_POINTS, len(self.box))))

    def quantiles_of(self, points: Floats) -> Floats:
        """Return the mid-rank of each value among the rows, from 0 to 1."""
        columns = [
            (np.searchsorted(observed, values, "left") + np.searchsorted(observed, values, "right") + 1)
            / (2 * len(observed) + 2)
            for observed, values in zip(self._sorted, points.T, strict=True)
        ]
        return np.column_stack(columns)

    def scores_of(self, points: Floats) -> Floats:
        return special.ndtri(self.quantiles_of(points))

    def at_quantiles(self, unit: Floats) -> Floats:
        """Return the points at which each input has these quantiles. This ignores the copula.

        Shares are drawn together from their numbers.
        """
        columns = []
        for (name, domain), quantiles, observed in zip(self.box.items(), unit.T, self._sorted, strict=True):
            if self.is_declared:
                columns.append(encode_column(name, domain, domain.from_unit(quantiles)))
            elif (np.diff(observed) == 0).any():
                columns.append(observed[np.minimum((quantiles * len(observed)).astype(int), len(observed) - 1)])
            else:
                columns.append(np.interp(quantiles * len(observed) - 0.5, np.arange(len(observed)), observed))
        points = np.column_stack(columns)
        for each in self.shares:
            own = unit[:, each.columns]
            if self.is_declared:
                points[:, each.columns] = each.simplex.from_unit(own)
            else:
                rows = np.minimum((own[:, 0] * len(self._sample)).astype(int), len(self._sample) - 1)
                points[:, each.columns] = self._sample[np.ix_(rows, each.columns)]
        return points

    def scores_from_unit(self, unit: Floats) -> Floats:
        """Return correlated normal scores, from independent uniform numbers."""
        scores = special.ndtri(np.clip(unit, _EDGE, 1 - _EDGE))
        return scores if self.correlation is None else scores @ np.linalg.cholesky(self.correlation).T

    def at_scores(self, scores: Floats) -> Floats:
        return self.at_quantiles(special.ndtr(scores))

    def from_unit(self, unit: Floats) -> Floats:
        """Return draws of the inputs, from independent uniform numbers."""
        return self.at_quantiles(unit) if self.correlation is None else self.at_scores(self.scores_from_unit(unit))

    @cached_property
    def _sorted(self) -> list[Floats]:
        return list(np.sort(self._sample.T))

    def _varies(self, names: Pair) -> bool:
        return bool(np.ptp(self._sample[:, list(map(list(self.box).index, names))], axis=0).all())

    @cached_property
    def _draws(self) -> np.ndarray:
        """Replicates are no new evidence. Where all inputs are discrete, points repeat by chance instead."""
        draws = draw_numbers(self._sample)
        has_continuous_input = max(len(np.unique(column)) for column in self._sorted) >= 0.9 * (draws.max() + 1)
        return draws if has_continuous_input else np.arange(len(draws))

    @cached_property
    def _is_by_design(self) -> np.ndarray:
        distinct = self._sample[np.unique(point_numbers(self._sample), return_index=True)[1]]
        return np.array([_is_even(column) for column in distinct.T])

    @cached_property
    def _scores(self) -> Floats:
        return special.ndtri((stats.rankdata(self._sample, axis=0) - 0.5) / len(self._sample))

    @cached_property
    def _independent_rows(self) -> int:
        return int(self._draws.max()) + 1


def _is_even(column: Floats) -> bool:
    """Say whether the values are spread more evenly than chance would, as in a grid, a hypercube or a Sobol design."""
    levels, counts = np.unique(column, return_counts=True)
    if len(levels) <= _MOST_CASES and counts.min() == counts.max() > 1:
        return True
    scales = [levels, np.log(levels)] if levels[0] > 0 else [levels]
    gaps = [each - np.linspace(each[0], each[-1], len(each)) for each in scales]
    is_spread = any(np.square(gap).sum() <= _EVEN * np.ptp(each) ** 2 for gap, each in zip(gaps, scales, strict=True))
    return is_spread and counts.min() == counts.max()


def _dependent_pairs(box: Box, columns: Floats, rows: int) -> list[Pair]:
    """Test each pair by its rank correlation, and by Cramér's V between quartiles, which also sees curves."""
    ranks = (stats.rankdata(columns, axis=0) - 0.5) / len(columns)
    varying = np.flatnonzero(np.ptp(ranks, axis=0) > 0)
    correlations = np.abs(np.corrcoef(ranks[:, varying].T)) if len(varying) > 1 else np.eye(1)
    least_correlation = max(_STRONG_CORRELATION, stats.norm.isf(_CHANCE / 2) / np.sqrt(rows))
    bins = [np.unique(column * _BINS // 1, return_inverse=True)[1] for column in ranks.T[varying]]
    critical = stats.chi2.isf(_CHANCE, np.arange(1, _BINS**2))
    names = [list(box)[index] for index in varying]
    pairs = []
    for first, second in itertools.combinations(range(len(varying)), 2):
        counts = np.bincount(bins[first] * _BINS + bins[second], minlength=_BINS**2).reshape(_BINS, _BINS)
        shares = counts[: bins[first].max() + 1, : bins[second].max() + 1] / len(columns)
        expected = np.outer(shares.sum(axis=1), shares.sum(axis=0))
        contingency = ((shares - expected) ** 2 / expected).sum()
        is_strong = contingency > _STRONG_ASSOCIATION**2 * (min(shares.shape) - 1) > 0
        is_significant = rows * contingency > critical[(shares.shape[0] - 1) * (shares.shape[1] - 1) - 1]
        if (is_strong and is_significant) or correlations[first, second] > least_correlation:
            pairs.append((names[first], names[second]))
    return pairs
