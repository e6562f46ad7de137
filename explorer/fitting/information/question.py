"""What is asked: the policies to choose from, the draws of what is unknown, and what could be learned."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from explorer.fitting.emulator import features
from sweeps.core.types import Floats
from sweeps.inputs.draws import Draws, Uncertainty
from sweeps.inputs.joint import JointDistribution
from sweeps.inputs.points import Points, select
from sweeps.inputs.ranges import Choice, Domain, IntegerRange

ALL = "all"
LEVEL = 0.9
#: The rules are fitted to the emulator at this many draws.
LEARNING_DRAWS = 4096
_MOST_DRAWS = 2**18
_DRAWS_PER_SOLVE = 4  # The emulator's averages then err less than the solves that correct them.
_MOST_LISTED = 256  # Up to this many policies are all compared on the emulator.
_MOST_CROSSED = 6  # Up to this many are all solved at every draw.
_FEWEST_CHECKS = 16


class Policies:
    """A policy is a point of the unit cube, with one coordinate per lever."""

    def __init__(self, box: Mapping[str, Domain]) -> None:
        self.box = dict(box)
        self.values = JointDistribution(box).from_unit
        counts = [_count(domain) for domain in box.values()]
        #: Every policy, if there are few.
        self.listed: Floats | None = None
        if 0 < math.prod(counts) <= _MOST_LISTED:
            self.listed = np.array(list(itertools.product(*((np.arange(each) + 0.5) / each for each in counts))))
        #: Every policy, if there are so few that each draw solves them all.
        self.crossed = self.listed if 0 < math.prod(counts) <= _MOST_CROSSED else None

    def places(self, policies: Floats) -> Floats:
        """Return the emulator's coordinates, in which an even range has a standard deviation of one."""
        return math.sqrt(12) * features(self.box, self.values(policies))

    def distinct(self, policies: Floats) -> Floats:
        return policies[np.sort(np.unique(self.places(policies), axis=0, return_index=True)[1])]

    def spread(self, count: int, generator: np.random.Generator) -> Floats:
        """Best policies often lie on a bound, so a tenth of each lever's values are put on each."""
        unit = stats.qmc.Sobol(len(self.box), rng=generator).random_base2(count.bit_length())[:count]
        return np.clip(1.25 * unit - 0.125, 0, 1)


def _count(domain: Domain) -> int:
    """A continuous range has none."""
    if isinstance(domain, Choice):
        return len(domain.values)
    return int(domain.high - domain.low) + 1 if isinstance(domain, IntegerRange) else 0


def near(policies: Floats, reach: Floats | float, generator: np.random.Generator) -> Floats:
    """Move each policy by a normal step, whose standard deviation is `reach`."""
    return np.clip(generator.normal(policies, reach), 0, 1)


@dataclass(frozen=True)
class Question:
    policies: Policies
    uncertainty: Uncertainty
    #: The parameters that would be learned, by the name of each row of the result.
    groups: Mapping[str, list[str]]
    is_random: bool

    def fewest_solves(self) -> int:
        return 2 * _FEWEST_CHECKS * (len(self.groups) + 1)


class Pool:
    """Numbered draws. More solves only add to them, and the rows of a table come round again."""

    def __init__(self, uncertainty: Uncertainty, solves: int, seed: int) -> None:
        wanted = int(np.clip(_DRAWS_PER_SOLVE * solves, LEARNING_DRAWS, _MOST_DRAWS))
        self._points = uncertainty.sample(uncertainty.size if isinstance(uncertainty, Draws) else wanted, seed)
        self.size = min(wanted, uncertainty.size)
        self._points = select(self._points, slice(self.size))
        self.learning = np.arange(min(self.size, LEARNING_DRAWS))
        columns = [features({name: domain}, self._points) for name, domain in uncertainty.box.items()]
        self._owners = np.repeat(list(uncertainty.box), [each.shape[1] for each in columns])
        places = np.hstack(columns)
        deviations = places[self.learning].std(axis=0)
        self._places = (places - places[self.learning].mean(axis=0)) / np.where(deviations > 1e-12, deviations, 1)

    def points(self, numbers: np.ndarray) -> Points:
        return select(self._points, numbers % self.size)

    def places(self, numbers: np.ndarray) -> Floats:
        return self._places[numbers % self.size]

    def columns(self, names: list[str]) -> np.ndarray:
        """Return which columns of `places` belong to these parameters."""
        return np.isin(self._owners, names)


class Solves(NamedTuple):
    """One row per solve, in the order of their runs. A run is one draw with one seed."""

    policies: Floats
    #: Draw n has the run 2n and, if it is solved with a second seed, the run 2n + 1.
    runs: np.ndarray
    #: It is NaN where the solve failed.
    losses: Floats
