"""What is unknown about some parameters: their distributions, or a table of joint draws such as a posterior."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from sweeps.inputs.designs import PointsDesign, SobolDesign
from sweeps.inputs.grammar import domain_to_json
from sweeps.inputs.joint import Correlations
from sweeps.inputs.points import Points, row_count, select
from sweeps.inputs.ranges import Domain

#: In the `attrs` of a fit's draws: the values that it fixed, as JSON, and whether true solves bore it out.
FIXED, CONFIRMED = "fixed in the fit", "confirmed"
UNCONFIRMED_FIT = "This rests on the draws of an unconfirmed fit, so it may be wrong. See the fit's warnings."


class Uncertainty(Protocol):
    #: The values that each parameter can take.
    box: dict[str, Domain]
    #: How many different scenarios there are at most.
    size: int
    #: Whether it is the posterior of a fit that true solves did not bear out.
    is_unconfirmed: bool

    def sample(self, count: int, seed: int) -> Points:
        """Return scenarios of equal weight that stand for the whole distribution."""

    def to_json(self) -> dict[str, Any]:
        """Return the settings with which a search is stored."""


class Distributions:
    def __init__(self, box: Mapping[str, Domain], correlation: Correlations | None) -> None:
        self.box = dict(box)
        self.size = 2**30
        self.is_unconfirmed = False
        self._correlation = correlation
        self._stored = SobolDesign(box, 1, 0, correlation).settings.get("correlation")

    def sample(self, count: int, seed: int) -> Points:
        return SobolDesign(self.box, count, seed, self._correlation).points(0, count)

    def to_json(self) -> dict[str, Any]:
        ranges = {"uncertain": {name: domain_to_json(domain) for name, domain in self.box.items()}}
        return ranges | {"correlation": self._stored} if self._stored else ranges


class Draws:
    """Whole rows are taken, so the parameters keep their dependence."""

    def __init__(self, points: Points, is_unconfirmed: bool = False) -> None:
        self.is_unconfirmed = is_unconfirmed
        design = PointsDesign(points)
        self.box = design.box
        self.size = row_count(points)
        self._points = points
        self._digest = design.settings["digest"]

    def sample(self, count: int, seed: int) -> Points:
        """A few rows at random would stand poorly for all. So rows are cut into alike groups, and each gives one."""
        generator = np.random.default_rng(seed)
        repeats, rest = divmod(count, self.size)
        rows = [*np.tile(np.arange(self.size), repeats)]
        ranks = np.column_stack([np.unique(values, return_inverse=True)[1] for values in self._points.values()])
        ranks = ranks / np.maximum(ranks.max(axis=0), 1)
        waiting = [(generator.permutation(self.size), rest)] if rest else []
        while waiting:
            members, wanted = waiting.pop()
            if wanted == 1:
                rows.append(generator.choice(members))
                continue
            members = members[np.argsort(ranks[members, ranks[members].var(axis=0).argmax()], kind="stable")]
            # Rounding at random keeps each row's chance the same.
            cut = int(len(members) * (wanted // 2) / wanted + generator.random())
            waiting += [(members[:cut], wanted // 2), (members[cut:], wanted - wanted // 2)]
        return select(self._points, generator.permutation(rows))

    def to_json(self) -> dict[str, Any]:
        return {"uncertain": {"draws": self.size, "of": list(self.box), "digest": self._digest}}
