"""What a shipped model has beyond the contract of `sweeps`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Protocol

from sweeps.model import Model, spread
from sweeps.results import Points, row_count


class Evidence(Protocol):
    """What a published figure may be recomputed from. Each answer is computed once."""

    def outcomes(self, model: str, /, **parameters: Any) -> dict[str, float]: ...

    def box(self, model: str) -> Any:
        """A DataFrame of the converged rows of a sweep of the model's own box."""

    def importance(self, model: str) -> Any:
        """Shares of permutation importance over that box, a row an outcome and a column a parameter."""

    def nash(self, model: str, game: str, /, **fixed: Any) -> Any: ...


@dataclass(frozen=True)
class Figure:
    """A number in a paper. `printed` is its text there, whose last digit says how closely it can be met."""

    source: str
    quantity: str
    printed: str
    compute: Callable[[Evidence], float]


class PublishedModel(Model):
    _trusted = True
    #: Raised whenever a change moves any result by more than the solver's tolerance, so stored work is not continued.
    _revision: int
    #: Named arguments for `explorer.optimize` and `explorer.nash`. The first of each is the default.
    problems: Mapping[str, Mapping[str, Any]] = MappingProxyType({})
    games: Mapping[str, Mapping[str, Any]] = MappingProxyType({})
    #: The paper's shares of permutation importance over the model's own box, by outcome and parameter.
    _published_importance: Mapping[str, Mapping[str, float]] = MappingProxyType({})
    #: Named sets of parameter values, which a report offers as starting points.
    _presets: Mapping[str, Mapping[str, float]] = MappingProxyType({})
    #: A sweep's cost against the cheapest of its paper's models, so that a replication can size its sweeps.
    _relative_cost = 1

    def _fingerprint(self) -> dict[str, str]:
        return {"revision of the equations": str(self._revision)}

    def _prepare(self) -> None:
        self._solve(spread(self._fixed_values({}, varied=()), 0))

    def _figures(self) -> Sequence[Figure]:
        return ()


def constant(points: Points, **values: Any) -> Points:
    """The points with these parameters set in every row."""
    return points | spread(values, row_count(points))
