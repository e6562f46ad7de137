"""The contract between a model and everything that runs it. `protocols.py` has its optional parts."""

from __future__ import annotations

import copy
import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NotRequired, Self, TypedDict

import numpy as np
from numpy.typing import NDArray

from sweeps.core.columns import ACTIVE, ACTIVE_LEARNING, REPLICATE, RESERVED, SEED
from sweeps.core.errors import ModelError, ParameterError, StorageError, warn
from sweeps.core.names import find, require, resolve
from sweeps.core.types import Scalar
from sweeps.inputs.groups import Group
from sweeps.inputs.members import Groups
from sweeps.inputs.parameters import Outcome, Override, Parameter
from sweeps.inputs.points import Points, as_frame, broadcast, row_count, select
from sweeps.inputs.ranges import Domain
from sweeps.inputs.regrouping import by_region, regrouped
from sweeps.inputs.seeds import SEED_PARAMETER, check_seed, row_seeds
from sweeps.model.declared import declaration, with_members
from sweeps.model.description import fold_repeats, outcome_rows, parameter_rows
from sweeps.model.paths import curves_of_frame
from sweeps.model.results import FAILED, NOT_CONVERGED, OK, Results
from sweeps.model.user_code import UserCode

if TYPE_CHECKING:
    import pandas as pd

PRESET = "preset"
#: The `Model.rules` of new work on a user's model. The third has a fingerprint that ignores the layout of code.
NEWEST_RULES = 3
_MOST_ROWS_SHOWN = 60  # This is as many as pandas shows.
_ROWS_AT_ONCE = 4096  # Compiled code cannot be interrupted, so Ctrl-C waits for this many rows.


class Identity(TypedDict):
    """What a table or a search stores about its model, so that it is never continued with another one."""

    name: str
    fingerprint: dict[str, str]
    #: `Model.rules`, unless that is 1.
    rules: NotRequired[int]


class Model(ABC):
    """A function from named parameters to named outcomes.

    `explorer.get_model` returns a shipped model, and `@explorer.model` makes one of your own function.

    Attributes
    ----------
    name, description : str
        What the model is called, and one line about it.
    parameters : dict of str to Parameter
        Each parameter with its default, its allowed values and its range in the model's own box. A group is there
        as its members.
    outcomes : dict of str to Outcome
        The declared outcomes. It is empty for a function that names its outcomes only by returning them.
    presets : mapping
        Named sets of values. Give a name as the value of `preset` wherever fixed values are given.

    Notes
    -----
    A subclass writes `solve` and `fingerprint`. The other members that `docs/api.md` does not list are the inner
    interface, which `docs/architecture.md` describes. They may change between releases.
    """

    #: Whether `solve` reads a column "seed".
    takes_seed = False
    #: Whether `solve` is known to end, not to crash, and to release the GIL. Others get a process of their own.
    trusted = False
    #: The version of the rules for a user's model: its fingerprint, its rows' seeds and the types of its numbers.
    rules = 1
    #: What the periods of its paths count, or "" if only the paths themselves can say.
    period = ""
    presets: Mapping[str, Mapping[str, Any]] = MappingProxyType({})
    #: The meanings of some of a shipped model's paths, for labels.
    declared_paths: Mapping[str, Outcome] = MappingProxyType({})
    #: The paths that a sweep has asked for. `keeping_paths` makes such a model.
    kept_paths: Mapping[str, Outcome] = MappingProxyType({})

    def __init__(
        self, name: str, description: str, parameters: Iterable[Parameter], outcomes: Iterable[Outcome]
    ) -> None:
        self.name = name
        self.description = description
        self.parameters = {parameter.name: parameter for parameter in parameters}
        self.input_groups = Groups(self.parameters)
        self.outcomes = {outcome.name: outcome for outcome in outcomes}

    # What a subclass must write.

    @abstractmethod
    def solve(self, points: Points) -> Results:
        """Solve rows that hold a checked value of every parameter. No row's result may depend on the others."""

    @abstractmethod
    def fingerprint(self) -> dict[str, str]:
        """Describe what the results depend on besides the parameters. The pieces are named, so a change can be."""

    # What a subclass may change.

    def prepare(self) -> None:  # noqa: B027
        """Compile whatever the first solve would compile."""

    def solve_with_paths(self, point: Points) -> tuple[Results, pd.DataFrame]:
        """Solve one row, and also return its paths with one row per period."""
        import pandas as pd

        return self.solve(point), pd.DataFrame()

    def solve_keeping(self, points: Points, paths: tuple[str, ...]) -> Results:
        """Solve rows, with these columns of `solve_with_paths` in the results. Write this only to make it faster."""
        parts = [Results.blank(0)]
        for row in range(row_count(points)):
            results, frame = self.solve_with_paths(select(points, [row]))
            results.add_curves(0, curves_of_frame(frame, paths) if len(frame) else {})
            parts.append(results)
        return Results.join(parts)

    def plot_run(self, run: Run) -> Any:
        """Draw the paths of one run and return the matplotlib axes."""
        raise ModelError(f'Model "{self.name}" has no paths to plot. Its numbers are in `.outcomes`.')

    def user_code(self) -> UserCode | None:
        """Return the user's function inside the model, if any. It travels to workers with all that it reaches."""
        return None

    def as_started(self, stored: Identity) -> Self:
        """Return the model under the rules with which some stored work was started, to continue that work."""
        return self

    def corrections(self, fixed: Mapping[str, Scalar], varied: Mapping[str, Domain]) -> list[str]:
        """Return a sentence for each correction of the model that changed the results of some of these rows."""
        return []

    def blind_spots(self) -> Sequence[str]:
        """Name what the results depend on and the fingerprint cannot describe."""
        return ()

    def guarding_rows(self, own_process: bool) -> AbstractContextManager[None]:
        """Inside this block, no row changes anything for the next. `own_process` says that nothing else runs here."""
        return nullcontext()

    def outcomes_of(self, results: Results) -> dict[str, Outcome]:
        """Return the declared outcomes or, for a model that declares none, those that it returned."""
        returned = {**results.outcomes, **results.paths, **dict.fromkeys(results.long_paths)}
        outcomes = with_members(self.outcomes or {name: Outcome(name) for name in results.outcomes}, returned)
        paths = {*results.path_names(), *(results.short_paths & results.long_paths)}
        return {name: each for name, each in outcomes.items() if name not in paths}

    # What users call.

    def simulate(self, /, **parameters: Any) -> Run:
        """Solve one economy in this process.

        Parameters
        ----------
        **parameters
            Values by name. A parameter that is left out takes its default. `preset` names one of `presets`, and
            `seed` (default 0) goes to a model that takes one.

        Returns
        -------
        Run
            The outcomes and the paths. If the solve did not converge, there is a warning and the outcomes are NaN.

        Raises
        ------
        ParameterError
            If a name is unknown or a value is not allowed.
        ModelError
            If the model fails.

        Examples
        --------
        >>> run = explorer.get_model("travel").simulate(r0=3.0)
        >>> run.converged, len(run.paths)
        (True, 731)
        """
        seed = {SEED: check_seed(parameters.pop(SEED, 0))} if self.takes_seed else {}
        values = self.fixed_values(parameters, varied=()) | seed
        solved, paths = self.solve_with_paths(broadcast(values, 1))
        results = solved.checked(self.outcomes_of(solved))
        status = results.status[0]
        message = str(results.messages[0])
        if status == FAILED:
            raise ModelError(f'Model "{self.name}" failed: {message}')
        for caution in sorted(results.cautions):
            warn(caution)
        if status == NOT_CONVERGED:
            warn(f'Model "{self.name}" did not converge, so its outcomes are NaN: {message}')
        outcomes = {name: float(column[0]) for name, column in results.outcomes.items()}
        return Run(values, outcomes, paths, bool(status == OK), message, self)

    def evaluate(self, points: Any) -> pd.DataFrame:
        """Solve many economies in this process, without storing them.

        Parameters
        ----------
        points : DataFrame, mapping, list of mappings, or path
            One row per economy and one column per parameter. Other parameters take their defaults.

        Returns
        -------
        DataFrame
            One row per point, with the same index. The columns are the inputs, the outcomes, `status` ("ok",
            "not_converged" or "failed") and `message`. The outcomes of a row that is not ok are NaN.

        Examples
        --------
        >>> frame = explorer.get_model("travel").evaluate({"r0": [2.0, 3.0]})
        >>> frame["status"].tolist()
        ['ok', 'ok']
        """
        import pandas as pd

        frame = as_frame(points)
        inputs = self.check_points(frame)
        if self.takes_seed:
            inputs.setdefault(SEED, self.row_seeds(0, np.arange(len(frame))))
        with self.guarding_rows(own_process=False):
            results = self.solve_checked(inputs, self.fixed_values({}, varied=inputs), len(frame))
        for caution in sorted(results.cautions):
            warn(caution)
        return pd.DataFrame(inputs | results.columns(), index=frame.index)

    # What the rest of the package calls.

    def solve_checked(self, inputs: Points, fixed: Mapping[str, Scalar], size: int) -> Results:
        """Solve `size` rows in this process, and fail those whose outcomes are not finite."""
        parts = [Results.blank(0)]
        for start in range(0, size, _ROWS_AT_ONCE):
            rows = min(_ROWS_AT_ONCE, size - start)
            parts.append(self.solve(broadcast(fixed, rows) | select(inputs, slice(start, start + rows))))
        solved = Results.join(parts)
        return solved.checked(self.outcomes_of(solved))

    def identity(self) -> Identity:
        layouts = {
            f"labels or knots of {name}": hashlib.sha256(json.dumps(group.layout()).encode()).hexdigest()[:16]
            for name, group in self.input_groups.items()
        }
        identity: Identity = {"name": self.name, "fingerprint": self.fingerprint() | layouts}
        if self.rules > 1:
            identity["rules"] = self.rules
        return identity

    def require_corrected(
        self,
        stored: Collection[str],
        fixed: Mapping[str, Scalar],
        varied: Mapping[str, Domain],
        folder: Path,
        kind: str,
    ) -> None:
        """Refuse to continue stored work that was started before a correction of its rows."""
        if missing := [each for each in self.corrections(fixed, varied) if each not in stored]:
            raise StorageError(
                f'{folder} holds a {kind} from before model "{self.name}" was corrected: {"; ".join(missing)}. '
                "You can still read it. To solve its rows again, choose another folder."
            )

    def warn_of_blind_spots(self) -> None:
        """Call this before work is stored or continued."""
        if spots := self.blind_spots():
            warn(
                f'A change to this part of model "{self.name}" would not be noticed: {"; ".join(spots)}. '
                "If you change it, store the results in a new folder."
            )

    def row_seeds(self, seed: int, run_ids: NDArray[np.int64]) -> NDArray[np.int64]:
        return row_seeds(seed, run_ids, bits=32 if self.rules == 1 else 31)

    def comparable_fixed(self, fixed: Mapping[str, Scalar], stored: Collection[str]) -> dict[str, Scalar]:
        """Return the fixed values to compare with stored ones. A newer parameter at its default is no change."""
        return {
            name: value
            for name, value in fixed.items()
            if name in stored or not (isinstance(value, Scalar) and value == self.parameters[name].default)
        }

    def parameter(self, name: str) -> Parameter:
        """Return a parameter, or raise an error that names the closest match."""
        if isinstance(name, str) and name in self.parameters:
            return self.parameters[name]
        wholes = {group: self.input_groups.wholes[group] for group in self.input_groups}
        return wholes[require(name, wholes | self.parameters, "parameter", f'Model "{self.name}"')]

    def declaring(self, *ranges: Any) -> Self:
        """Return the model with the groups that these mappings of ranges bring. Call this before `check_ranges`."""
        model = self
        for name, group in (pair for each in ranges if isinstance(each, Mapping) for pair in each.items()):
            if isinstance(group, Group) and (new := regrouped(model.parameters, name, group, f'Model "{self.name}"')):
                model = model.with_group(name, group, new)
        return model

    def with_group(self, name: str, group: Group, parameters: Iterable[Parameter]) -> Self:
        """Return a copy with these parameters, among which are the group's members."""
        model = copy.copy(self)
        model.parameters = {parameter.name: parameter for parameter in parameters}
        model.input_groups = Groups(model.parameters)
        return model

    def check_ranges(self, vary: Mapping[str, Any] | None, fixed: Collection[str] = ()) -> dict[str, Domain]:
        """Check the user's ranges, or take the model's own box.

        The result is in the order of declaration, so the order in which a user lists ranges changes nothing.
        """
        if vary is None:
            fixed = self.input_groups.covered(fixed)
            vary = {
                name: each.sweep
                for name, each in self.parameters.items()
                if each.sweep and name not in fixed and not self._follows(name, fixed)
            }
        if not isinstance(vary, Mapping) or not vary:
            raise ParameterError('Nothing is varied. Give a range for a parameter by its name, as in {"r0": (1, 4)}.')
        box = {name: self.parameter(name).check_domain(each) for name, each in self.input_groups.ranges(vary).items()}
        self.input_groups.require_whole_shares(box)
        return {name: box[name] for name in self.parameters if name in box}

    def _follows(self, name: str, names: Collection[str]) -> bool:
        parameter = self.parameters[name]
        return isinstance(parameter, Override) and parameter.follows in names

    def apply_preset(self, fixed: Mapping[str, Any] | None, varied: Collection[str]) -> dict[str, Any]:
        """Return the given values on top of those of the preset that they name."""
        given = dict(fixed or {})
        if not self.presets or PRESET not in given:
            return given
        preset = self.presets[resolve(given.pop(PRESET), self.presets, PRESET, f'Model "{self.name}"')]
        chosen = self.input_groups.covered({*given, *varied})
        kept = {name: each for name, each in preset.items() if not (name in chosen or self._follows(name, chosen))}
        return kept | given

    def given_values(self, fixed: Mapping[str, Any] | None, varied: Collection[str]) -> dict[str, Any]:
        """Check the values that are given. A group comes as its members or, if no knots give it, as a list."""
        groups = self.input_groups
        given = by_region(self.parameters, groups.spread(self.apply_preset(fixed, varied), varied))
        return {
            name: groups.check_path(name, value)
            if name in groups and name not in self.parameters
            else self.parameter(name).check(value)
            for name, value in given.items()
        }

    def fixed_values(self, fixed: Mapping[str, Any] | None, varied: Collection[str]) -> dict[str, Scalar]:
        """Return a checked value for every parameter that is not varied. An override that is not given has none."""
        given = self.given_values(fixed, varied)
        chosen = {*given, *varied}
        values = {name: given[name] for name in given if name not in self.parameters}
        whole = self.input_groups.covered(values)
        for name, parameter in self.parameters.items():
            if name in varied:
                if name in given:
                    raise ParameterError(f'"{name}" is both varied and fixed. Leave it out of one of them.')
            elif name in given:
                values[name] = given[name]
            elif name in whole:
                continue
            elif parameter.default is not None and not self._follows(name, chosen):
                values[name] = parameter.default
            elif not isinstance(parameter, Override):
                raise ParameterError(f'"{name}" has no default in model "{self.name}". Give it a value.')
        self.input_groups.require_complete(values, given, varied)
        return values

    def check_points(self, frame: pd.DataFrame) -> Points:
        """Return the checked inputs of a table of points. The other columns of one of our own tables are ignored."""
        known = dict(self.parameters)
        if self.takes_seed:
            known[SEED] = SEED_PARAMETER
        points: Points = {}
        for position, column in enumerate(frame.columns):
            if column in self.input_groups and column not in known:
                members = self.input_groups.columns(column, frame.iloc[:, position])
                if any(name in frame for name in members):
                    raise ParameterError(f'The points have columns for "{column}" and for its members. Remove some.')
                points |= {name: known[name].check_column(values) for name, values in members.items()}
                continue
            if find(column, known) is None and find(
                column, [*RESERVED, ACTIVE, ACTIVE_LEARNING, REPLICATE, *self.outcomes]
            ):
                continue
            name = resolve(column, known, "parameter", f'Model "{self.name}"')
            if name in points:
                raise ParameterError(f'The points have two columns for "{name}". Remove one.')
            points[name] = known[name].check_column(frame.iloc[:, position].to_numpy())
        self.input_groups.require_valid_rows(points)
        return points

    def describe(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "description": self.description,
            "parameters": parameter_rows(self.parameters.values()),
            "outcomes": outcome_rows(self.outcomes.values()),
        }

    def _repr_html_(self) -> str:
        import pandas as pd

        described = self.describe()
        tables = [pd.DataFrame(fold_repeats(described[kind]), dtype=object) for kind in ("parameters", "outcomes")]
        heading = f"<p>Model <b>{escape(self.name)}</b>. {escape(self.description)}</p>"
        return heading + "".join(table.fillna("").to_html(index=False) for table in tables if len(table))

    def __repr__(self) -> str:
        return f'<model "{self.name}": {len(self.parameters)} parameters, {len(self.outcomes) or "its own"} outcomes>'


@dataclass(frozen=True)
class Run:
    """One solved economy, as `Model.simulate` returns it.

    Attributes
    ----------
    parameters : dict
        The value of every parameter, defaults included.
    outcomes : dict of str to float
        The outcomes. They are NaN if the solve did not converge.
    paths : DataFrame
        One row per period and one column per path. It is empty for a model without paths.
    converged : bool
        Whether the solver found an equilibrium.
    message : str
        Why it did not, or a remark from the model.
    model : Model
        The model that was solved.
    """

    parameters: dict[str, Scalar] = field(repr=False)
    outcomes: dict[str, float]
    paths: pd.DataFrame = field(repr=False)
    converged: bool
    message: str
    model: Model = field(repr=False)

    def plot(self) -> Any:
        """Draw the paths.

        Returns
        -------
        array of matplotlib Axes
            One per panel. `axes[0].figure.savefig("name.pdf")` saves the figure.

        Examples
        --------
        >>> axes = explorer.get_model("travel").simulate(r0=3.0).plot()
        >>> axes[0].figure.savefig("paths.pdf")
        """
        if not self.converged:
            raise ModelError("This run did not converge, so it has no paths to plot. Try nearby parameters.")
        return self.model.plot_run(self)

    def _repr_html_(self) -> str:
        import pandas as pd

        declared = {name: declaration(name, self.model.outcomes) for name in self.outcomes}
        rows = [(name, f"{self.outcomes[name]:.6g}", each.description, each.unit) for name, each in declared.items()]
        table = pd.DataFrame(rows, columns=["outcome", "value", "description", "unit"])
        state = ("Converged" if self.converged else "Not converged") + (f": {self.message}" if self.message else "")
        heading = f"<p>One economy of <b>{escape(self.model.name)}</b>. {escape(state)}.</p>"
        return heading + table.to_html(index=False, max_rows=_MOST_ROWS_SHOWN)
