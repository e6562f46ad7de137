"""Designs: which points a sweep solves, each at a stable place."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from sweeps.core.checks import whole_number
from sweeps.core.columns import ROW_SEED, SEED
from sweeps.core.errors import ParameterError, warn
from sweeps.core.types import Floats
from sweeps.inputs.joint import Correlations, JointDistribution
from sweeps.inputs.points import Points, row_count, select
from sweeps.inputs.ranges import Choice, Domain, observed_domain
from sweeps.inputs.replicates import MOST_REPLICATES

SOBOL_BITS = 30  # This is SciPy's default. Another number gives other points.
MOST_ROWS = 2**SOBOL_BITS
MOST_DIMENSIONS = 1000  # No surrogate could learn from more inputs.


class Design(ABC):
    def __init__(self, box: Mapping[str, Domain], size: int, settings: dict[str, Any]) -> None:
        if not 1 <= size <= MOST_ROWS or not 1 <= len(box) <= MOST_DIMENSIONS:
            raise ParameterError(
                f"A sweep takes 1 to {MOST_ROWS:,} rows and 1 to {MOST_DIMENSIONS:,} inputs, "
                f"not {size:,} and {len(box):,}."
            )
        self.box = dict(box)
        #: The number of points.
        self.size = size
        self.settings = settings
        #: How often each point is solved, if the user has said so, and with which seeds, if the user has listed them.
        self.replicates: int | None = None
        self.seeds: list[int] | None = None

    def replicate(self, count: Any, seeds: list[int] | None = None) -> None:
        self.replicates = whole_number("replicates", count, 1, min(MOST_REPLICATES, MOST_ROWS // self.size))
        self.seeds = seeds

    @abstractmethod
    def points(self, start: int, stop: int) -> Points:
        """Return the points from number `start` up to, but not including, number `stop`."""

    def as_started(self, input_types: Mapping[str, str]) -> "Design":
        """Return the design as format version 1 made it, when whole numbers became floats."""
        return self


class SobolDesign(Design):
    """A scrambled Sobol sequence. A longer one starts with the shorter."""

    def __init__(
        self, box: Mapping[str, Domain], samples: int, seed: int, correlation: Correlations | None = None
    ) -> None:
        from scipy.stats import qmc

        size = whole_number("samples", samples, 1, MOST_ROWS)
        super().__init__(box, size, {"kind": "sobol", "scramble": True, "bits": SOBOL_BITS})
        self._joint = JointDistribution(box, correlation)
        if self._joint.correlation:
            self.settings["correlation"] = self._joint.correlation_to_json()
        self._engine = qmc.Sobol(len(box), scramble=True, bits=SOBOL_BITS, rng=seed)

    def warn_if_unbalanced(self) -> None:
        if self.size & (self.size - 1):
            lower = 1 << (self.size.bit_length() - 1)
            warn(f"{self.size:,} samples is not a power of two. {lower:,} or {2 * lower:,} fill the box more evenly.")

    def unit_points(self, start: int, stop: int) -> Floats:
        engine = self._engine
        if engine.num_generated > start:
            engine.reset()
        if start > engine.num_generated:
            engine.fast_forward(start - engine.num_generated)
        # SciPy warns about an unbalanced first draw, so the first point is drawn alone.
        first = [engine.random(1)] if start == 0 else []
        return np.concatenate([*first, engine.random(stop - start - len(first))])

    def points(self, start: int, stop: int) -> Points:
        return self._joint.from_unit(self.unit_points(start, stop))


class GridDesign(Design):
    """Every combination of the listed values, the last parameter changing fastest."""

    def __init__(self, box: Mapping[str, Domain]) -> None:
        for name, domain in box.items():
            if not isinstance(domain, Choice):
                raise ParameterError(f'A grid needs a list of values for "{name}", not a range or a distribution.')
        self._axes = {name: domain.grid(0) for name, domain in box.items()}
        super().__init__(box, math.prod(map(len, self._axes.values())), {"kind": "grid"})

    def points(self, start: int, stop: int) -> Points:
        points = {}
        rest = np.arange(start, stop)
        for name, axis in reversed(self._axes.items()):
            rest, index = np.divmod(rest, len(axis))
            points[name] = axis[index]
        return {name: points[name] for name in self._axes}


class PointsDesign(Design):
    """The user's own rows, in their order."""

    def __init__(self, points: Points) -> None:
        self._points = points
        digest = hashlib.sha256()
        for name, values in self._points.items():
            digest.update(
                name.encode() + (repr(values.tolist()).encode() if values.dtype == object else values.tobytes())
            )
        size = row_count(points) if points else 0
        box = {name: observed_domain(each) for name, each in points.items() if name not in (SEED, ROW_SEED) and size}
        super().__init__(box, size, {"kind": "points", "digest": digest.hexdigest()[:16]})

    def points(self, start: int, stop: int) -> Points:
        return select(self._points, slice(start, stop))

    def as_started(self, input_types: Mapping[str, str]) -> Design:
        floats = [name for name in self._points if input_types.get(name) == "float"]
        design = PointsDesign(self._points | {name: self._points[name].astype(np.float64) for name in floats})
        design.replicates = self.replicates
        return design
