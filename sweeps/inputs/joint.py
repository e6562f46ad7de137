"""The joint distribution of the inputs: each one's own range or distribution, and a Gaussian copula between them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sweeps.core.checks import is_number
from sweeps.core.errors import ParameterError
from sweeps.core.names import require
from sweeps.core.types import Floats, to_python
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.points import Points
from sweeps.inputs.ranges import Choice, Domain, IntegerRange
from sweeps.inputs.simplex import Share, simplices

Correlations = Mapping[tuple[str, str], float]
# The normal correlation behind a discrete input is found on this many points, which is good to about 0.001.
_POINTS_FOR_TIES = 2**15
_HIGHEST_NORMAL_CORRELATION = 0.999
_EDGE = 2.0**-31  # A Sobol point can be exactly 0, whose normal score is infinite.


class JointDistribution:
    """Maps the unit cube to the inputs. `correlation` has Spearman's rank correlation for some pairs of them.

    A group of shares is drawn as a whole, independently of the other inputs.
    """

    def __init__(self, box: Mapping[str, Domain], correlation: Correlations | None = None) -> None:
        self.box = dict(box)
        self._simplices = simplices(box)
        self.correlation = _check_pairs(self.box, {} if correlation is None else correlation)
        #: The inputs that are correlated with another, in the order of the box.
        self.linked = [name for name in self.box if any(name in pair for pair in self.correlation)]
        #: The correlations of their normal scores.
        self.normal_correlation = np.eye(len(self.linked))
        for (first, second), rank_correlation in self.correlation.items():
            i, j = self.linked.index(first), self.linked.index(second)
            normal = _normal_correlation(self.box, first, second, rank_correlation)
            self.normal_correlation[i, j] = self.normal_correlation[j, i] = normal
        self._require_possible()
        self._factor = np.linalg.cholesky(self.normal_correlation)

    @classmethod
    def from_json(cls, box: Mapping[str, Domain], stored: Iterable[list[Any]]) -> "JointDistribution":
        return cls(box, {(first, second): number for first, second, number in stored})

    def correlation_to_json(self) -> list[list[Any]]:
        return [[*pair, number] for pair, number in self.correlation.items()]

    def from_unit(self, unit: Floats) -> Points:
        """Return the inputs at independent uniform points, which have one column per input."""
        columns = self._correlated(unit)
        points = {name: domain.from_unit(columns[name]) for name, domain in self.box.items()}
        for names, simplex in self._simplices:
            points.update(
                zip(names, simplex.from_unit(np.column_stack([columns[each] for each in names])).T.copy(), strict=True)
            )
        return points

    def middle(self) -> dict[str, Any]:
        """Return the point at which each input has its median, and shares are as even as they can be."""
        middle = {name: to_python(domain.from_unit(np.array([0.5]))[0]) for name, domain in self.box.items()}
        for names, simplex in self._simplices:
            middle.update(zip(names, simplex.most_even().tolist(), strict=True))
        return middle

    def quantiles(self, unit: Floats) -> dict[str, Floats]:
        """Return the place of each input in its own distribution."""
        columns = self._correlated(unit)
        for names, simplex in self._simplices:
            shares = simplex.from_unit(np.column_stack([columns[name] for name in names]))
            columns |= {name: simplex.quantiles(shares, member) for member, name in enumerate(names)}
        return columns

    def _correlated(self, unit: Floats) -> dict[str, Floats]:
        from scipy.special import ndtr, ndtri

        columns = dict(zip(self.box, unit.T.copy(), strict=True))
        scores = [ndtri(np.clip(columns[name], _EDGE, 1 - _EDGE)) for name in self.linked]
        for name, weights in zip(self.linked, self._factor, strict=True):
            # A matrix product could round a row differently in batches of different sizes.
            columns[name] = ndtr(sum(weight * score for weight, score in zip(weights, scores, strict=True)))
        return columns

    def _require_possible(self) -> None:
        def is_possible(places: list[int]) -> bool:
            return bool((np.linalg.eigvalsh(self.normal_correlation[np.ix_(places, places)]) > 1e-9).all())

        involved = list(range(len(self.linked)))
        if is_possible(involved):
            return
        for place in range(len(self.linked)):
            if not is_possible(rest := [each for each in involved if each != place]):
                involved = rest
        names = [self.linked[place] for place in involved]
        pairs = [(first, second) for position, first in enumerate(names) for second in names[position + 1 :]]
        listed = ", ".join(f"{pair[0]} with {pair[1]} {self.correlation.get(pair, 0):g}" for pair in pairs)
        raise ParameterError(
            f"These correlations are impossible together: {listed}. A pair that is not listed has none. "
            "Weaken some of them, or give the correlations that they imply."
        )


def _check_pairs(box: Mapping[str, Domain], written: Any) -> dict[tuple[str, str], float]:
    """Return the pairs in the order of the box, so that the order in which a user lists them changes nothing."""
    if not isinstance(written, Mapping) or not all(isinstance(pair, tuple) and len(pair) == 2 for pair in written):
        raise ParameterError('Give correlations by pairs of names, as in {("r0", "duration"): 0.6}.')
    order = list(box)
    pairs: dict[tuple[str, str], float] = {}
    for pair, number in written.items():
        first, second = sorted((require(name, box, "varied parameter", "The design") for name in pair), key=order.index)
        if first == second or pairs.get((first, second), number) != number:
            raise ParameterError(f'Give one correlation for two different parameters, not for "{first}", "{second}".')
        if not (is_number(number) and -1 < number < 1):
            raise ParameterError(
                f'The correlation of "{first}" and "{second}" must lie between -1 and 1, not {number!r}.'
            )
        for name in pair:
            domain = box[name]
            if isinstance(domain, Share):
                raise ParameterError(f'"{name}" is a share, so its total decides its correlations. Leave this one out.')
            if isinstance(domain, Choice) and not _is_ordered(domain):
                raise ParameterError(f'"{name}" has no ranks to correlate. List two or more numbers in rising order.')
        pairs[first, second] = float(number)
    return {pair: pairs[pair] for pair in sorted(pairs, key=lambda pair: list(map(order.index, pair))) if pairs[pair]}


def _is_ordered(choice: Choice) -> bool:
    values = list(choice.values)
    return len(values) > 1 and not isinstance(values[0], str) and values == sorted(values)


def has_ties(domain: Domain) -> bool:
    return isinstance(domain, Choice | IntegerRange) or (isinstance(domain, Distribution) and domain.discrete)


def _normal_correlation(box: Mapping[str, Domain], first: str, second: str, rank_correlation: float) -> float:
    """Return the correlation of two normal scores that gives the inputs this rank correlation."""
    if not (has_ties(box[first]) or has_ties(box[second])):
        return 2 * math.sin(math.pi * rank_correlation / 6)

    from scipy import optimize, special, stats

    # Ties weaken a rank correlation, and no formula says by how much.
    size = _POINTS_FOR_TIES
    midpoints = (np.arange(size) + 0.5) / size
    first_ranks, second_ranks = (stats.rankdata(box[name].from_unit(midpoints)) for name in (first, second))
    places = (stats.qmc.Sobol(2, scramble=False).random(size) * size).astype(int)
    scores = special.ndtri(midpoints[places])

    def achieved(normal: float) -> float:
        mixed = special.ndtr(normal * scores[:, 0] + math.sqrt(1 - normal**2) * scores[:, 1])
        partner = second_ranks[np.minimum((mixed * size).astype(int), size - 1)]
        with np.errstate(invalid="ignore"):  # An input with one value has no correlation.
            return float(np.nan_to_num(np.corrcoef(first_ranks[places[:, 0]], partner)[0, 1]))

    extreme = math.copysign(_HIGHEST_NORMAL_CORRELATION, rank_correlation)
    if abs(rank_correlation) > abs(achieved(extreme)):
        raise ParameterError(
            f'A correlation of {rank_correlation:g} between "{first}" and "{second}" is impossible, because their '
            f"values have ties. The strongest is {achieved(extreme):.2f}."
        )
    return round(optimize.brentq(lambda normal: achieved(normal) - rank_correlation, -extreme, extreme, xtol=1e-5), 3)
