"""What a model returns for a batch of rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweeps.core.types import Floats
from sweeps.inputs.parameters import Outcome
from sweeps.inputs.points import Points
from sweeps.model.paths import Curve

STATUSES = ("ok", "not_converged", "failed")
OK, NOT_CONVERGED, FAILED = range(3)

#: This advice can be followed in Python and in a study file.
DECLARE_UNDEFINED = "list it in `outcomes` with `sometimes_undefined` set to true"
#: Two solves agree to this share of their size. Processors and linear algebra libraries differ by far less.
AGREEMENT = 1e-6


def agree(first: Any, second: Any, noise: float = 0.0) -> bool:
    """Whether two solves of one row gave the same value. Differences up to `noise` do not count."""
    return bool(np.allclose(first, second, rtol=AGREEMENT, atol=noise, equal_nan=True))


@dataclass
class Results:
    outcomes: dict[str, Floats]
    status: NDArray[np.int8]
    messages: NDArray[np.object_]
    #: Warnings for the user that are about the model and not about one row.
    cautions: set[str] = field(default_factory=set)
    #: For each path, a `Curve` or None per row. A Series with one value may be meant as a number, so it is also
    #: among the outcomes.
    paths: dict[str, NDArray[np.object_]] = field(default_factory=dict)
    #: Whether a user's function changed something outside itself, such as a list of its calls.
    changed_own_state: bool = False
    #: The names under which a row gave a Series of one value, and those under which a row gave a path of any other
    #: length or its periods. They include paths that are not kept. What is in both is no outcome.
    short_paths: set[str] = field(default_factory=set)
    long_paths: set[str] = field(default_factory=set)

    @classmethod
    def blank(cls, size: int, status: int = OK, message: str = "") -> "Results":
        return cls({}, np.full(size, status, dtype=np.int8), np.full(size, message, dtype=object))

    @classmethod
    def join(cls, parts: Sequence["Results"]) -> "Results":
        names = dict.fromkeys(name for part in parts for name in part.outcomes)
        paths = dict.fromkeys(name for part in parts for name in part.paths)
        return cls(
            {name: np.concatenate([part.column(name) for part in parts]) for name in names},
            np.concatenate([part.status for part in parts]),
            np.concatenate([part.messages for part in parts]),
            {caution for part in parts for caution in part.cautions},
            {name: np.concatenate([part.path(name) for part in parts]) for name in paths},
            any(part.changed_own_state for part in parts),
            {name for part in parts for name in part.short_paths},
            {name for part in parts for name in part.long_paths},
        )

    def __len__(self) -> int:
        return len(self.status)

    def take(self, rows: Any) -> "Results":
        return replace(
            self,
            outcomes={name: values[rows] for name, values in self.outcomes.items()},
            status=self.status[rows],
            messages=self.messages[rows],
            paths={name: curves[rows] for name, curves in self.paths.items()},
        )

    def count_values(self) -> int:
        """Return how many numbers the results hold."""
        periods = sum(len(curve.values) for curves in self.paths.values() for curve in curves if curve)
        return len(self) * len(self.outcomes) + periods

    def path(self, name: str) -> NDArray[np.object_]:
        return self.paths[name] if name in self.paths else np.full(len(self), None, dtype=object)

    def add_curves(self, row: int, curves: Mapping[str, Curve]) -> None:
        for name, curve in curves.items():
            if name not in self.paths:
                self.paths[name] = self.path(name)
            self.paths[name][row] = curve

    def path_names(self) -> list[str]:
        """Return the names under which some row has a path that cannot be a single number."""
        return [
            name
            for name, curves in self.paths.items()
            if name in self.long_paths or any(each and len(each.values) != 1 for each in curves)
        ]

    def column(self, name: str) -> Floats:
        return self.outcomes[name] if name in self.outcomes else np.full(len(self), np.nan)

    def mark(self, rows: NDArray[np.bool_], status: int, message: str) -> None:
        """Give a status and a message to those of `rows` that are still ok."""
        rows = rows & (self.status == OK)
        self.status[rows], self.messages[rows] = status, message

    def checked(self, outcomes: Mapping[str, Outcome]) -> "Results":
        """Keep exactly these outcomes. A row with one that is not finite fails, and then holds no numbers."""
        checked = Results(
            {name: self.column(name) for name in outcomes}, self.status.copy(), self.messages.copy(), self.cautions
        )
        for name, values in checked.outcomes.items():
            if np.isfinite(values).all():
                continue
            checked.mark(np.isinf(values), FAILED, f'outcome "{name}" is not finite (infinite)')
            if not outcomes[name].sometimes_undefined:
                checked.mark(np.isnan(values), FAILED, f'outcome "{name}" is not finite (NaN or missing)')
        for name in sorted(self.outcomes.keys() - outcomes.keys() - self.paths.keys() - self.short_paths):
            reason = f'outcome "{name}" is not returned by every run; {DECLARE_UNDEFINED}'
            checked.mark(~np.isnan(self.outcomes[name]), FAILED, reason)
        checked.outcomes = {
            name: np.where(checked.status == OK, values, np.nan) for name, values in checked.outcomes.items()
        }
        checked.paths = {
            name: np.where(checked.status == OK, curves, np.array(None)) for name, curves in self.paths.items()
        }
        return checked

    def columns(self) -> Points:
        """Return the outcomes, `status` and `message`, as a table holds them."""
        return {**self.outcomes, "status": np.array(STATUSES, dtype=object)[self.status], "message": self.messages}
