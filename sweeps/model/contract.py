"""The contract between a model and everything that runs it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from itertools import groupby
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from sweeps.core.errors import ModelError, ParameterError, warn
from sweeps.core.names import find, require, resolve
from sweeps.core.types import Scalar
from sweeps.inputs.parameters import Outcome, Override, Parameter
from sweeps.inputs.points import Points, as_frame, select, spread
from sweeps.inputs.ranges import Domain
from sweeps.inputs.seeds import SEED, check_seed, row_seeds
from sweeps.model.results import FAILED, NOT_CONVERGED, OK, Results

if TYPE_CHECKING:
    import pandas as pd

RESERVED = ("run_id", "status", "message", "active")
PRESET = "preset"
_MOST_ROWS_SHOWN = 60
_ROWS_AT_ONCE = 4096  # compiled code cannot be interrupted, so Ctrl-C waits for this many


class Model(ABC):
    """A function from named scalar parameters to named scalar outcomes."""

    _takes_seed = False  # whether `_solve` reads a column "seed"
    _trusted = False  # whether `_solve` is known to end, not to crash and to release the GIL
    #: Named sets of values. Give a name as the value of `preset`, wherever fixed values are given.
    presets: Mapping[str, Mapping[str, Any]] = MappingProxyType({})

    def __init__(
        self, name: str, description: str, parameters: Iterable[Parameter], outcomes: Iterable[Outcome]
    ) -> None:
        self.name = name
        self.description = description
        self.parameters = {parameter.name: parameter for parameter in parameters}
        self.outcomes = {outcome.name: outcome for outcome in outcomes}

    @abstractmethod
    def _solve(self, points: Points) -> Results:
        """Solve rows that hold a checked value of every parameter. No row's result may depend on the others."""

    @abstractmethod
    def _fingerprint(self) -> dict[str, str]:
        """What the results depend on besides the parameters, in named pieces, so that a change can be named."""

    def _identity(self) -> dict[str, Any]:
        return {"name": self.name, "fingerprint": self._fingerprint()}

    def _as_stored(self, fixed: Mapping[str, Scalar], stored: Collection[str]) -> dict[str, Scalar]:
        """Fixed values to compare with stored ones: a parameter added since, and left at its default, is no change."""
        return {name: each for name, each in fixed.items() if name in stored or each != self.parameters[name].default}

    def _prepare(self) -> None:  # noqa: B027
        """Compile whatever the first solve would."""

    def _equivalent(self, points: Points) -> Points:
        """The rows with one spelling for all that have the same result, so that a game can solve each once."""
        return points

    def _landmarks(self, lever: str) -> Sequence[float]:
        """Values of a lever that a search should always try, since a narrow peak may lie between them."""
        return ()

    def _solve_with_paths(self, point: Points) -> tuple[Results, pd.DataFrame]:
        import pandas as pd

        return self._solve(point), pd.DataFrame()

    def _plot(self, run: Run) -> Any:
        raise ModelError(f'Model "{self.name}" has no paths to plot. Its numbers are in `.outcomes`.')

    def _users_code(self) -> Any:
        """The user's function inside the model, if any, which must travel to workers with all that it reaches."""
        return None

    def simulate(self, /, **parameters: Any) -> Run:
        """Solve one economy in this process. Parameters left out take their defaults."""
        seed = {"seed": check_seed(parameters.pop("seed", 0))} if self._takes_seed else {}
        values = self._fixed_values(parameters, varied=()) | seed
        solved, paths = self._solve_with_paths(spread(values, 1))
        results = solved.checked(self._outcomes_of(solved))
        status, message = results.status[0], str(results.messages[0])
        if status == FAILED:
            raise ModelError(f'Model "{self.name}" failed: {message}')
        if status == NOT_CONVERGED:
            warn(f'Model "{self.name}" did not converge, so its outcomes are NaN: {message}')
        outcomes = {name: float(column[0]) for name, column in results.outcomes.items()}
        return Run(values, outcomes, paths, bool(status == OK), message, self)

    def evaluate(self, points: Any) -> pd.DataFrame:
        """Solve each row of a DataFrame or file in this process: its inputs, the outcomes, `status` and `message`."""
        import pandas as pd

        frame = as_frame(points)
        inputs = self._check_points(frame)
        if self._takes_seed:
            inputs.setdefault("seed", row_seeds(0, np.arange(len(frame))))
        results = self._solve_here(inputs, self._fixed_values({}, varied=inputs), len(frame))
        return pd.DataFrame(inputs | results.columns(), index=frame.index)

    def _solve_here(self, inputs: Points, fixed: Mapping[str, Scalar], size: int) -> Results:
        parts = [Results.blank(0)]
        for start in range(0, size, _ROWS_AT_ONCE):
            rows = min(_ROWS_AT_ONCE, size - start)
            parts.append(self._solve(spread(fixed, rows) | select(inputs, slice(start, start + rows))))
        solved = Results.join(parts)
        return solved.checked(self._outcomes_of(solved))

    def _outcomes_of(self, results: Results) -> dict[str, Outcome]:
        """The declared outcomes or, for a model that declares none, those that it returned."""
        return self.outcomes or {name: Outcome(name) for name in results.outcomes}

    def _parameter(self, name: str) -> Parameter:
        return self.parameters[require(name, self.parameters, "parameter", f'Model "{self.name}"')]

    def _box(self, vary: Mapping[str, Any] | None, fixed: Collection[str] = ()) -> dict[str, Domain]:
        """Checked ranges in the order of declaration, so that the order in which a user lists them changes nothing."""
        if vary is None:
            vary = {
                name: each.sweep
                for name, each in self.parameters.items()
                if each.sweep and name not in fixed and not self._follows(name, fixed)
            }
        if not isinstance(vary, Mapping) or not vary:
            raise ParameterError('Nothing is varied. Give a range for a parameter by its name, as in {"r0": (1, 4)}.')
        box = {name: self._parameter(name).check_domain(written) for name, written in vary.items()}
        return {name: box[name] for name in self.parameters if name in box}

    def _follows(self, name: str, names: Collection[str]) -> bool:
        parameter = self.parameters[name]
        return isinstance(parameter, Override) and parameter.follows in names

    def _with_preset(self, fixed: Mapping[str, Any] | None, varied: Collection[str]) -> dict[str, Any]:
        """The given values, laid over those of the preset that they name."""
        given = dict(fixed or {})
        if not self.presets or PRESET not in given:
            return given
        preset = self.presets[resolve(given.pop(PRESET), self.presets, PRESET, f'Model "{self.name}"')]
        chosen = {*given, *varied}
        return {
            name: each for name, each in preset.items() if not (name in chosen or self._follows(name, chosen))
        } | given

    def _fixed_values(self, fixed: Mapping[str, Any] | None, varied: Collection[str]) -> dict[str, Scalar]:
        """A checked value for every parameter that is not varied, but for overrides that are not given."""
        given = {name: self._parameter(name).check(value) for name, value in self._with_preset(fixed, varied).items()}
        values, chosen = {}, {*given, *varied}
        for name, parameter in self.parameters.items():
            if name in varied:
                if name in given:
                    raise ParameterError(f'"{name}" is both varied and fixed. Leave it out of one of them.')
            elif name in given:
                values[name] = given[name]
            elif parameter.default is not None and not self._follows(name, chosen):
                values[name] = parameter.default
            elif not isinstance(parameter, Override):
                raise ParameterError(f'"{name}" has no default in model "{self.name}". Give it a value.')
        return values

    def _check_points(self, frame: pd.DataFrame) -> Points:
        """The checked inputs of a table of points. The other columns of one of our own tables are passed over."""
        known = dict(self.parameters)
        if self._takes_seed:
            known["seed"] = SEED
        points: Points = {}
        for position, column in enumerate(frame.columns):
            if find(column, known) is None and find(column, [*RESERVED, *self.outcomes]):
                continue
            name = resolve(column, known, "parameter", f'Model "{self.name}"')
            if name in points:
                raise ParameterError(f'The points have two columns for "{name}". Remove one.')
            points[name] = known[name].check_column(frame.iloc[:, position].to_numpy())
        return points

    def _describe(self) -> dict[str, Any]:
        def default(each: Parameter) -> Scalar | None:
            if isinstance(each, Override) and each.default is None:
                return each.unset or f"as {each.follows}"
            return each.default

        parameters = [
            {"name": each.name, "default": default(each), "box": each.sweep and str(each.sweep)}
            | {"allowed": str(each.valid), "description": each.description, "unit": each.unit}
            for each in self.parameters.values()
        ]
        outcomes = [
            {"name": name, "description": each.description, "unit": each.unit} for name, each in self.outcomes.items()
        ]
        return {"name": self.name, "description": self.description, "parameters": parameters, "outcomes": outcomes}

    def _repr_html_(self) -> str:
        import pandas as pd

        described = self._describe()
        tables = [pd.DataFrame(folded(described[kind]), dtype=object).fillna("") for kind in ("parameters", "outcomes")]
        heading = f"<p>Model <b>{escape(self.name)}</b>. {escape(self.description)}</p>"
        return heading + "".join(table.to_html(index=False) for table in tables if len(table))

    def __repr__(self) -> str:
        return f'<model "{self.name}": {len(self.parameters)} parameters, {len(self.outcomes) or "its own"} outcomes>'


@dataclass(frozen=True)
class Run:
    """One solved economy. `paths` has a row a period, and is empty for a model without paths."""

    parameters: dict[str, Scalar] = field(repr=False)
    outcomes: dict[str, float]
    paths: pd.DataFrame = field(repr=False)
    converged: bool
    message: str
    model: Model = field(repr=False)

    def plot(self) -> Any:
        """Draw the paths and return the matplotlib axes."""
        if not self.converged:
            raise ModelError("This run did not converge, so it has no paths to plot. Try nearby parameters.")
        return self.model._plot(self)

    def _repr_html_(self) -> str:
        import pandas as pd

        declared = {name: self.model.outcomes.get(name, Outcome(name)) for name in self.outcomes}
        rows = [(name, f"{self.outcomes[name]:.6g}", each.description, each.unit) for name, each in declared.items()]
        table = pd.DataFrame(rows, columns=["outcome", "value", "description", "unit"])
        state = ("Converged" if self.converged else "Not converged") + (f": {self.message}" if self.message else "")
        heading = f"<p>One economy of <b>{escape(self.model.name)}</b>. {escape(state)}.</p>"
        return heading + table.to_html(index=False, max_rows=_MOST_ROWS_SHOWN)


def folded(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Described parameters or outcomes, with a long run that differs only in its suffix cut to its first."""
    shown = []
    for stem, group in groupby(rows, lambda row: row["name"].rpartition("_")[0]):
        first, *others = group
        alike = stem and len(others) > 8 and len({(row["unit"], row.get("allowed")) for row in others}) == 1
        more = {"name": f"... {others[-1]['name']}", "description": f"{len(others)} more like it"} if alike else {}
        shown += [first, dict.fromkeys(first) | more] if alike else [first, *others]
    return shown
