"""What a shipped model has beyond the contract of `sweeps`."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from explorer.models.published import PaperFigure, PublishedNumber
from sweeps.core.errors import ModelError, describe
from sweeps.core.groups import label_of
from sweeps.core.types import to_python
from sweeps.inputs.parameters import Outcome
from sweeps.inputs.points import Points, broadcast, row_count
from sweeps.model.contract import Model
from sweeps.model.protocols import DeclaredGame, DeclaredProblem
from sweeps.model.results import FAILED, NOT_CONVERGED, OK, Results

if TYPE_CHECKING:
    import pandas as pd


class PublishedModel(Model):
    """A model from a paper, which ships with the package."""

    trusted = True
    #: Raise this when a change moves results by more than the solver's tolerance. Stored work is then not continued.
    revision: int
    #: Named arguments for `explorer.optimize` and `explorer.nash`. The first of each is the default.
    problems: Mapping[str, DeclaredProblem] = MappingProxyType({})
    games: Mapping[str, DeclaredGame] = MappingProxyType({})
    #: The paper's shares of permutation importance over the model's own box, by outcome and parameter.
    published_importance: Mapping[str, Mapping[str, float]] = MappingProxyType({})
    #: The presets that describe only a disease. A report's sliders offer them as starting points.
    diseases: Mapping[str, Mapping[str, float]] = MappingProxyType({})
    #: The cost of a row, relative to the cheapest model of the same paper. A replication sizes its sweeps by it.
    relative_cost = 1

    @classmethod
    def in_world(cls, world: Any) -> Self:
        raise ModelError("This model has a fixed number of regions and takes no `world`. Leave it out.")

    def fingerprint(self) -> dict[str, str]:
        return {"revision of the equations": str(self.revision)}

    def prepare(self) -> None:
        self.solve(broadcast(self.fixed_values({}, varied=()), 0))

    def published_numbers(self) -> Sequence[PublishedNumber]:
        return ()

    def paper_figures(self) -> Sequence[PaperFigure]:
        return ()

    def missing_exhibits(self) -> Sequence[str]:
        """Say which of the paper's exhibits cannot be made in this world, and why."""
        return ()

    def caveats(self) -> Sequence[str]:
        """Return what a reader of the results must know, such as readings that were inferred from the numbers."""
        return ()

    def cautions(self, sample: Points) -> list[str]:
        """Return what a study's reader must know about economies like this sample of its rows."""
        return []


def infection_paths(unit: str, **descriptions: str) -> Mapping[str, Outcome]:
    return MappingProxyType({name: Outcome(name, unit=unit, description=text) for name, text in descriptions.items()})


def constant(points: Points, **values: Any) -> Points:
    """Return the points with these parameters set in every row."""
    return points | broadcast(values, row_count(points))


Values = Mapping[str, Any]
_compiled: set[type] = set()


class ImpossibleError(Exception):
    """Each parameter is allowed by itself, but together they describe no economy."""


class NotConvergedError(Exception):
    """The solver has no equilibrium to report."""


@dataclass
class Solved:
    """The result of one economy. `remark` becomes the message of its row."""

    outcomes: Mapping[str, float]
    paths: Mapping[str, Any] = field(default_factory=dict)
    remark: str = ""


class RowModel(PublishedModel):
    """A shipped model that solves one economy at a time."""

    #: Changes to the defaults that make a solve take no time.
    quick_economy: Values = MappingProxyType({})

    @abstractmethod
    def solve_economy(self, values: Values, keep_paths: bool) -> Solved:
        """Solve one economy, or raise one of the two errors above."""

    def prepare(self) -> None:
        if type(self) not in _compiled:
            self._attempt(self.fixed_values(self.quick_economy, ()), False)
            _compiled.add(type(self))

    def _attempt(self, values: Values, keep_paths: bool) -> tuple[int, Solved]:
        from explorer.numerics.compilation import announcing

        try:
            # An overflow ends in an outcome that is not finite, which marks the row as failed.
            with announcing(self.name), np.errstate(all="ignore"):
                return OK, self.solve_economy(values, keep_paths)
        except ImpossibleError as error:
            return FAILED, Solved({}, remark=str(error))
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            return FAILED, Solved(
                {}, remark=f"a parameter is too large or too small to compute with ({describe(error)})"
            )
        except NotConvergedError as error:
            return NOT_CONVERGED, Solved({}, remark=str(error))

    def _ungrouped(self, points: Points) -> Points:
        """A member by region is that region's own parameter, and a schedule is a list."""
        groups = self.input_groups
        regional = {
            member: f"{name}_{label_of(member)}"
            for name in groups.keys() & self.parameters.keys()
            for member in groups.members[name]
        }
        return groups.arrays({regional.get(name, name): values for name, values in points.items()})

    def _solve_rows(self, points: Points, keep_paths: bool) -> tuple[Results, Solved | None]:
        size = row_count(points)
        solved = None
        results = Results.blank(size)
        numbers = np.full((len(self.outcomes), size), np.nan)
        points = self._ungrouped(points)
        for row in range(size):
            values = {
                name: each[row].tolist() if each.ndim > 1 else to_python(each[row]) for name, each in points.items()
            }
            results.status[row], solved = self._attempt(values, keep_paths)
            results.messages[row] = solved.remark
            if solved.outcomes:
                numbers[:, row] = [solved.outcomes[name] for name in self.outcomes]
        results.outcomes = dict(zip(self.outcomes, numbers, strict=True))
        return results, solved

    def solve(self, points: Points) -> Results:
        return self._solve_rows(points, False)[0]

    def solve_with_paths(self, point: Points) -> tuple[Results, pd.DataFrame]:
        import pandas as pd

        results, solved = self._solve_rows(point, True)
        return results, pd.DataFrame(solved.paths if solved else {})


def by_region(names: tuple[str, ...], **columns: Any) -> dict[str, Any]:
    """Split each array along its last axis, and name each part with its region as a suffix."""
    return {
        f"{stem}_{name}": entry
        for stem, column in columns.items()
        for name, entry in zip(names, np.asarray(column).T, strict=True)
    }


def overridden(values: Values, name: str, suffixes: tuple[str, ...]) -> Any:
    """Return one value per suffix: that of `name_suffix` if it is given, and otherwise that of `name`."""
    common = values.get(name, np.nan)
    return np.array([values.get(f"{name}_{suffix}", common) for suffix in suffixes], dtype=np.float64)
