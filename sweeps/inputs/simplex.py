"""Shares that sum to a total, each up to a cap: drawing them evenly, and moving them without leaving that set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sweeps.core.groups import group_of
from sweeps.core.types import Floats
from sweeps.inputs.ranges import Domain, Range

#: Shares that were printed with five digits and read again still have their total.
ROUNDING = 1e-4
# Under caps, distributions are tabulated. These cells give a mean to about a ten-thousandth of itself.
_FEWEST_CELLS = 4096
_CELLS_PER_MEMBER = 64
_MOST_TABLES_KEPT = 32


@dataclass(frozen=True)
class Share(Range):
    """The values of one of `count` shares. They are drawn together, so alone it is not even over this range."""

    total: float
    count: int

    def __str__(self) -> str:
        return f"{super().__str__()}, one of {self.count} shares of {self.total:.12g}"


@dataclass(frozen=True)
class Simplex:
    """Arrays of shares are [row, member]."""

    total: float
    caps: tuple[float, ...]

    @property
    def is_capped(self) -> bool:
        return min(self.caps) < self.total

    def ranges(self) -> list[Share]:
        """A share must take what the caps of the others leave."""
        slack = sum(self.caps) - self.total
        return [Share(max(cap - slack, 0.0), cap, self.total, len(self.caps)) for cap in self.caps]

    def holds(self, shares: Floats, rounding: float = ROUNDING) -> np.ndarray:
        margin = rounding * self.total
        is_inside = ((shares >= -margin) & (shares <= np.array(self.caps) + margin)).all(axis=1)
        return np.asarray(is_inside & (np.abs(shares.sum(axis=1) - self.total) <= margin))

    def most_even(self) -> Floats:
        return self.nearest(np.zeros((1, len(self.caps))))[0]

    def scaled(self, values: Floats) -> Floats:
        """Return shares in the proportions of some values, as far as the caps allow. Zeros then stay zeros."""
        sums = values.sum(axis=1, keepdims=True)
        shares = values * (self.total / np.where(sums > 0, sums, 1))
        return np.where(self.holds(shares, 1e-12)[:, np.newaxis], self._within_bounds(shares), self.nearest(shares))

    def nearest(self, values: Floats) -> Floats:
        """Return the nearest shares. They are the values less one amount, cut off at zero and at the caps."""
        caps = np.array(self.caps)
        corners = np.hstack([values - caps, values])
        order = corners.argsort(axis=1, kind="stable")
        corners = np.take_along_axis(corners, order, axis=1)
        # As the amount rises from corner to corner, the sum falls by one for each share between its bounds.
        falling = np.where(order < len(caps), 1, -1).cumsum(axis=1)[:, :-1]
        sums = caps.sum() - (falling * np.diff(corners, axis=1)).cumsum(axis=1)
        rows, piece = np.arange(len(values)), (sums <= self.total).argmax(axis=1)
        amounts = corners[rows, piece + 1] - (self.total - sums[rows, piece]) / falling[rows, piece]
        return self._within_bounds(values - amounts[:, np.newaxis])

    def from_unit(self, unit: Floats) -> Floats:
        """Return even draws. Each share takes its quantile given those before it, so the last needs no number."""
        return self._draw(unit, range(len(self.caps)))

    def quantiles(self, shares: Floats, member: int) -> Floats:
        """Return the place of one share in its own distribution."""
        return self._places(shares, self._first(member))[:, member]

    def moved(self, shares: Floats, member: int, values: Floats | float) -> Floats:
        """Set one share, and let the others keep their quantiles. Without caps they then keep their proportions.

        Even draws become even draws given that share.
        """
        if self.is_capped:
            order = self._first(member)
            target = shares.copy()
            target[:, member] = values
            unit = self._places(shares, order)
            unit[:, member] = self._places(target, order)[:, member]
            moved = self._draw(unit, order)
        else:
            others = np.where(np.arange(shares.shape[1]) == member, 0, shares)
            # Others that have nothing have no proportions, and get equal parts.
            others[~others.any(axis=1)] = np.arange(shares.shape[1]) != member
            moved = others * ((self.total - values) / others.sum(axis=1))[:, np.newaxis]
        moved[:, member] = values
        return moved

    def _first(self, member: int) -> list[int]:
        return [member, *(other for other in range(len(self.caps)) if other != member)]

    def _within_bounds(self, shares: Floats) -> Floats:
        return np.clip(shares, np.maximum(np.array(self.caps) - (sum(self.caps) - self.total), 0), self.caps)

    def _draw(self, unit: Floats, order: Sequence[int]) -> Floats:
        chain = _chain(self.total, tuple(self.caps[member] for member in order))
        shares = np.empty(unit.shape)
        shares[:, order] = chain.draw(unit[:, order])
        return self._within_bounds(shares)

    def _places(self, shares: Floats, order: Sequence[int]) -> Floats:
        unit = np.empty(shares.shape)
        unit[:, order] = _chain(self.total, tuple(self.caps[member] for member in order)).places(shares[:, order])
        return unit


class _Chain:
    """A share's density, given those before it, is the volume of the ways in which the later ones take the rest."""

    def __init__(self, total: float, caps: tuple[float, ...]) -> None:
        self._caps = np.array(caps)
        self._is_capped = min(caps) < total
        # Shares near their caps are drawn as what they lack, since the tables are exact only for small sums.
        self._is_mirrored = self._is_capped and 2 * total > sum(caps)
        self._total = sum(caps) - total if self._is_mirrored else total
        self._later_caps = np.append(np.cumsum(caps[:0:-1])[::-1], 0)
        self._sums = np.linspace(0, self._total, max(_FEWEST_CELLS, _CELLS_PER_MEMBER * len(caps)) + 1)
        #: For each share, the volume in which the later ones have at most each of `_sums`.
        self._volumes: list[Floats] = []
        volumes = np.ones(len(self._sums))
        for cap in caps[:0:-1] if self._is_capped else ():
            integral = np.append(0, np.cumsum(volumes[1:] + volumes[:-1]))
            volumes = np.maximum.accumulate(integral - np.interp(self._sums - cap, self._sums, integral))
            volumes /= volumes[-1]
            self._volumes.insert(0, volumes)

    def draw(self, unit: Floats) -> Floats:
        shares = np.empty(unit.shape)
        rest = np.full(len(unit), float(self._total))
        for member, places in enumerate((1 - unit if self._is_mirrored else unit).T[:-1]):
            least, most = self._left(member, rest)
            lower, upper = self._volume(member, least), self._volume(member, most)
            left = np.clip(self._sum_at(member, upper - places * (upper - lower)), least, most)
            shares[:, member] = rest - left
            rest = left
        shares[:, -1] = rest
        return self._caps - shares if self._is_mirrored else shares

    def places(self, shares: Floats) -> Floats:
        unit = np.full(shares.shape, 0.5)
        rest = np.full(len(shares), float(self._total))
        for member, values in enumerate((self._caps - shares if self._is_mirrored else shares).T[:-1]):
            lower, upper = (self._volume(member, each) for each in self._left(member, rest))
            rest = np.maximum(rest - values, 0)
            np.divide(upper - self._volume(member, rest), upper - lower, out=unit[:, member], where=upper > lower)
        return np.clip(1 - unit if self._is_mirrored else unit, 0, 1)

    def _left(self, member: int, rest: Floats) -> tuple[Floats, Floats]:
        """Return the least and the most that a share can leave of the rest."""
        return np.maximum(rest - self._caps[member], 0), np.minimum(rest, self._later_caps[member])

    def _volume(self, member: int, sums: Floats) -> Floats:
        if self._is_capped:
            return np.interp(sums, self._sums, self._volumes[member])
        return (sums / self._total) ** (len(self._caps) - 1 - member)

    def _sum_at(self, member: int, volumes: Floats) -> Floats:
        if self._is_capped:
            return np.interp(volumes, self._volumes[member], self._sums)
        return self._total * volumes ** (1 / (len(self._caps) - 1 - member))


_chain = lru_cache(_MOST_TABLES_KEPT)(_Chain)


def simplices(box: Mapping[str, Domain]) -> list[tuple[list[str], Simplex]]:
    """Return the names and the simplex of each group of shares in a box."""
    groups: dict[str | None, dict[str, Share]] = {}
    for name, domain in box.items():
        if isinstance(domain, Share):
            groups.setdefault(group_of(name), {})[name] = domain
    return [
        (list(members), Simplex(next(iter(members.values())).total, tuple(each.high for each in members.values())))
        for members in groups.values()
    ]
