"""What a shipped model has beyond the contract of `sweeps`."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Protocol, Self

from explorer.models.evidence import Figure
from sweeps.errors import ModelError
from sweeps.model import Model, spread
from sweeps.ranges import Floats
from sweeps.results import Points, row_count

#: In place of a lever's range: search over its whole path.
PATH = "path"


class PathControl(Protocol):
    """Some levers' whole paths in one economy, as coordinates [period, lever] in which to climb."""

    start: Floats
    bounds: Floats  # [lever, lowest or highest]

    def value_and_slopes(self, coordinates: Floats, outcome: str) -> tuple[float, Floats] | None:
        """An outcome and its gradient, or None where the model has no solution."""

    def policy(self, coordinates: Floats) -> dict[str, Any]:
        """A list of values for each lever."""


class PublishedModel(Model):
    _trusted = True
    #: Raised whenever a change moves any result by more than the solver's tolerance, so stored work is not continued.
    _revision: int
    #: Named arguments for `explorer.optimize` and `explorer.nash`. The first of each is the default.
    problems: Mapping[str, Mapping[str, Any]] = MappingProxyType({})
    games: Mapping[str, Mapping[str, Any]] = MappingProxyType({})
    #: The outcomes whose gradient `_path_control` gives.
    _differentiable: Sequence[str] = ()
    #: The paper's shares of permutation importance over the model's own box, by outcome and parameter.
    _published_importance: Mapping[str, Mapping[str, float]] = MappingProxyType({})
    #: Presets that say only what the disease is, which a report's sliders offer as starting points.
    _diseases: Mapping[str, Mapping[str, float]] = MappingProxyType({})
    #: A sweep's cost against the cheapest of its paper's models, so that a replication can size its sweeps.
    _relative_cost = 1

    @classmethod
    def _in_world(cls, world: Any) -> Self:
        raise ModelError("This model has a fixed number of regions and takes no `world`. Leave it out.")

    def _fingerprint(self) -> dict[str, str]:
        return {"revision of the equations": str(self._revision)}

    def _prepare(self) -> None:
        self._solve(spread(self._fixed_values({}, varied=()), 0))

    def _path_control(self, fixed: Mapping[str, Any], levers: Sequence[str]) -> PathControl:
        raise ModelError(f'Model "{self.name}" has no gradients for whole paths. Give each lever a range.')

    def _figures(self) -> Sequence[Figure]:
        return ()

    def _caveats(self) -> Sequence[str]:
        """What a reader of the replication must know, such as readings that were inferred from the numbers."""
        return ()


def constant(points: Points, **values: Any) -> Points:
    """The points with these parameters set in every row."""
    return points | spread(values, row_count(points))
