"""Models that solve one economy at a time, each being enough work to be worth a call of its own."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.models.base import PublishedModel
from sweeps.errors import describe
from sweeps.ranges import plain
from sweeps.results import FAILED, NOT_CONVERGED, OK, Points, Results, row_count

if TYPE_CHECKING:
    import pandas as pd

Values = Mapping[str, Any]
_compiled: set[type] = set()


class ImpossibleError(Exception):
    """The parameters, each allowed by itself, make no economy together."""


class NotConvergedError(Exception):
    """The solver has no equilibrium to report."""


@dataclass
class Solved:
    outcomes: Mapping[str, float]
    paths: Mapping[str, Any] = field(default_factory=dict)
    remark: str = ""


class RowModel(PublishedModel):
    #: Changes to the defaults that make a solve take no time.
    _quick_economy: Values = MappingProxyType({})

    @abstractmethod
    def _solve_economy(self, values: Values, keep_paths: bool) -> Solved:
        """Solve one economy, or raise one of the two errors above."""

    def _prepare(self) -> None:
        if type(self) not in _compiled:
            self._attempt(self._fixed_values(self._quick_economy, ()), False)
            _compiled.add(type(self))

    def _attempt(self, values: Values, keep_paths: bool) -> tuple[int, Solved]:
        from explorer.models.numerics.compilation import announcing

        try:
            # An overflow ends in an outcome that is not finite, which marks the row as failed.
            with announcing(self.name), np.errstate(all="ignore"):
                return OK, self._solve_economy(values, keep_paths)
        except ImpossibleError as error:
            return FAILED, Solved({}, remark=str(error))
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            return FAILED, Solved(
                {}, remark=f"a parameter is too large or too small to compute with ({describe(error)})"
            )
        except NotConvergedError as error:
            return NOT_CONVERGED, Solved({}, remark=str(error))

    def _solve_rows(self, points: Points, keep_paths: bool) -> tuple[Results, Solved | None]:
        size, solved = row_count(points), None
        results, numbers = Results.blank(size), np.full((len(self.outcomes), size), np.nan)
        for row in range(size):
            values = {name: plain(column[row]) for name, column in points.items()}
            results.status[row], solved = self._attempt(values, keep_paths)
            results.messages[row] = solved.remark
            if solved.outcomes:
                numbers[:, row] = [solved.outcomes[name] for name in self.outcomes]
        results.outcomes = dict(zip(self.outcomes, numbers, strict=True))
        return results, solved

    def _solve(self, points: Points) -> Results:
        return self._solve_rows(points, False)[0]

    def _solve_with_paths(self, point: Points) -> tuple[Results, pd.DataFrame]:
        import pandas as pd

        results, solved = self._solve_rows(point, True)
        return results, pd.DataFrame(solved.paths if solved else {})


def by_region(names: tuple[str, ...], **columns: Any) -> dict[str, Any]:
    """Each array's last axis spread over names with a suffix."""
    return {
        f"{stem}_{name}": entry
        for stem, column in columns.items()
        for name, entry in zip(names, np.asarray(column).T, strict=True)
    }


def overridden(values: Values, name: str, suffixes: tuple[str, ...]) -> Any:
    """An array of the parameter `name`, except where the one with that entry's suffix is given."""
    common = values.get(name, np.nan)
    return np.array([values.get(f"{name}_{suffix}", common) for suffix in suffixes], dtype=np.float64)
