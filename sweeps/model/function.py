"""The user's own function as a model."""

import copy
import inspect
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from sweeps.core.checks import is_number
from sweeps.core.columns import RESERVED, ROW_SEED, SEED
from sweeps.core.errors import ModelError, warn
from sweeps.core.groups import expand, group_of, groups_in
from sweeps.core.names import unknown
from sweeps.core.periods import check_period
from sweeps.core.types import Scalar
from sweeps.inputs.parameters import Interval, Outcome, Parameter
from sweeps.inputs.points import Points, row_count, select
from sweeps.model import error_output
from sweeps.model.arguments import OpenArgument, declare_parameters
from sweeps.model.contract import NEWEST_RULES, Identity, Model, Run
from sweeps.model.declared import declaration, is_among
from sweeps.model.failures import failure_message
from sweeps.model.grouped import beside_their_time, is_frame, of_table, with_groups_spread, with_labelled_columns_spread
from sweeps.model.paths import Curve, paths_frame
from sweeps.model.results import FAILED, NOT_CONVERGED, OK, Results
from sweeps.model.returned import CONVERGED, as_curve, as_curves, as_number, as_numbers, by_name
from sweeps.model.user.fingerprint import Fingerprint
from sweeps.model.user.fingerprint_v1 import FingerprintV1
from sweeps.model.user.guard import Guard, WorkerGuard
from sweeps.model.user.settings import free_optimiser
from sweeps.model.user_code import UserCode

if TYPE_CHECKING:
    import pandas as pd

_NOT_CONVERGED = "the model returned converged=False"


class Row(NamedTuple):
    status: int
    message: str
    outcomes: dict[str, float]
    curves: dict[str, Curve]
    #: As in `Results`.
    short_paths: Collection[str] = ()
    long_paths: Collection[str] = ()
    cautions: Collection[str] = ()


class FunctionModel(Model):
    """What `@explorer.model` makes of a function. Calling it calls the function."""

    rules = NEWEST_RULES
    _advice_on_gaps = "end the Series there, or declare it as sometimes undefined"

    def __init__(
        self,
        function: Callable[..., Any],
        parameters: Mapping[str, Any] | Iterable[Parameter],
        outcomes: Iterable[str | Outcome],
        vectorised: bool,
        period: str | None = None,
    ) -> None:
        source = getattr(function, "py_func", function)
        name = getattr(source, "__name__", "model")
        signature = inspect.signature(source).parameters
        super().__init__(
            name,
            (inspect.getdoc(source) or "").partition("\n")[0] if inspect.isfunction(source) else "",
            declare_parameters(name, parameters, signature),
            [each if isinstance(each, Outcome) else Outcome(each) for each in outcomes],
        )
        self.takes_seed = SEED in signature and SEED not in self.parameters
        self.period = check_period(period)
        self._code = UserCode(function)
        self._vectorised = vectorised
        self._whole_defaults = {name for name, argument in signature.items() if type(argument.default) is int}
        self._open = [name for name, each in self.parameters.items() if isinstance(each, OpenArgument)]
        self._guard: Guard | None = None
        self._keeps_every_path = True
        for outcome in self.outcomes:
            self._check_outcome_name(outcome)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        with self._code.in_place():
            return self._code.function(*arguments, **keywords)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_guard": None}

    def user_code(self) -> UserCode:
        return self._code

    # Paths.

    def keeping_paths(self, names: list[str]) -> Self:
        """Return the model with only these of the paths that the function returns."""
        model = copy.copy(self)
        model.kept_paths = {name: declaration(name, self.outcomes) for name in names}
        model._keeps_every_path = False
        return model

    def solve_with_paths(self, point: Points) -> tuple[Results, "pd.DataFrame"]:
        results = self.solve(point)
        return results, paths_frame({name: results.paths[name][0] for name in results.path_names()})

    def plot_run(self, run: Run) -> Any:
        from sweeps.model.run_figure import plot_own_run  # It needs matplotlib.

        return (
            plot_own_run(run.paths, run.outcomes)
            if len(run.paths) or groups_in(run.outcomes)
            else super().plot_run(run)
        )

    # Noticing that the model has changed.

    def as_started(self, stored: Identity) -> Self:
        model = copy.copy(self)
        model.rules = stored.get("rules", 1)
        return model

    def _walk(self) -> Fingerprint | FingerprintV1:
        with self._code.in_place():
            function = self._code.function
            return FingerprintV1(function) if self.rules == 1 else Fingerprint(function, rules=self.rules)

    def fingerprint(self) -> dict[str, str]:
        pieces = dict(sorted(self._walk().pieces.items()))
        if self.rules > 1 and len(self.outcomes) > 1:
            # Values that are returned without names take them in this order.
            pieces["order of outcomes"] = ", ".join(self.outcomes)
        return pieces

    def blind_spots(self) -> list[str]:
        return sorted(self._walk().blind_spots)

    def comparable_fixed(self, fixed: Mapping[str, Scalar], stored: Collection[str]) -> dict[str, Scalar]:
        values = super().comparable_fixed(fixed, stored)
        if self.rules > 1:
            return values
        return {
            name: float(each) if self._takes_floats(name) and is_number(each) else each for name, each in values.items()
        }

    def _takes_floats(self, name: str) -> bool:
        """Whether this is a parameter for any number, and not only for whole numbers or for a list of choices."""
        parameter = self.parameters.get(name)
        if parameter is None or isinstance(parameter, OpenArgument):
            return False
        return isinstance(parameter.valid, Interval) and not parameter.valid.integer

    # Keeping rows apart.

    @contextmanager
    def guarding_rows(self, own_process: bool) -> Iterator[None]:
        if self._guard is not None:
            yield
            return
        function = self._code.function
        with self._code.in_place():
            guard = WorkerGuard(function, Fingerprint(function).late_imports) if own_process else Guard(function)
        self._guard = guard
        try:
            yield
        finally:
            self._guard = None
        if guard.growth_matters(self.solve):
            warn(
                f'Model "{self.name}" gives other outcomes for the same inputs when it is called first, so these '
                "results may be wrong. It adds to a list, a dict or a counter outside the function, and either "
                "reads that or draws random numbers without a `seed` argument. Make such values inside the function, "
                "or give `workers`, which starts every row from the same state."
            )

    # Solving.

    def solve(self, points: Points) -> Results:
        seeds = points.get(ROW_SEED, points[SEED] if self.takes_seed else None)
        row_seeds = [None] * row_count(points) if seeds is None else seeds.tolist()
        arguments = {name: values for name, values in self.input_groups.arrays(points).items() if name != ROW_SEED}
        free_optimiser()
        with self._code.in_place():
            results = (self._solve_at_once if self._vectorised else self._solve_row_by_row)(arguments, row_seeds)
        if self._guard:
            self._guard.review(points, results)
        return results

    def _run(self, solve: Callable[[int], Any], seeds: list[int | None]) -> list[Any]:
        return self._guard.run(solve, seeds) if self._guard else list(map(solve, range(len(seeds))))

    def _solve_row_by_row(self, points: Points, seeds: list[int | None]) -> Results:
        columns = {name: self._as_arguments(name, values) for name, values in points.items()}
        rows: list[Row] = self._run(lambda row: self._solve_row({name: columns[name][row] for name in columns}), seeds)
        names = dict.fromkeys(name for row in rows for name in row.outcomes)
        results = Results(
            {name: np.array([row.outcomes.get(name, np.nan) for row in rows]) for name in names},
            np.array([row.status for row in rows], dtype=np.int8),
            np.array([row.message for row in rows], dtype=object),
        )
        for place, row in enumerate(rows):
            results.add_curves(place, row.curves)
            results.short_paths.update(row.short_paths)
            results.long_paths.update(row.long_paths)
            results.cautions.update(row.cautions)
        return results

    def _as_arguments(self, name: str, column: np.ndarray) -> list[Any]:
        if column.ndim > 1:
            return list(column)
        values = column.tolist()
        if self.rules == 1 and self._takes_floats(name) and column.dtype.kind in "if":
            # Under these rules every number was a float, unless it and the argument's default were both whole.
            whole = name in self._whole_defaults
            return [int(value) if whole and float(value).is_integer() else float(value) for value in values]
        return values

    def _solve_row(self, arguments: dict[str, Any]) -> Row:
        return self._row_from(lambda: self._code.function(**self._own_copies(arguments)))

    def _row_from(self, call: Callable[[], Any]) -> Row:
        try:
            named, converged, cautions = self._read(call())
            if as_number(CONVERGED, converged) > 0:
                row = self._split(named)._replace(cautions=cautions)
            else:
                row = Row(NOT_CONVERGED, _NOT_CONVERGED, {}, {})
        except (Exception, SystemExit) as error:
            return Row(FAILED, failure_message(error, error_output.take()), {}, {})
        error_output.take()
        return row

    def _split(self, named: dict[str, Any]) -> Row:
        """Tell the single numbers from the paths."""
        outcomes, curves, short_paths, long_paths = {}, {}, [], []
        for name, value in named.items():
            curve = None if type(value) is float else as_curve(name, value)
            if curve is None or len(curve.values) == 1:
                outcomes[name] = as_number(name, value)
            if curve is None:
                continue
            # A program's column of periods is a number like the others, as long as the table has one row.
            periods_name = value.index.name if hasattr(value, "iloc") else None
            if len(curve.values) == 1:
                short_paths.append(name)
            else:
                long_paths += [name, periods_name] if isinstance(periods_name, str) else [name]
            is_periods = name == periods_name and len(curve.values) == 1
            if self._keeps(name) and not is_periods:
                curves[name] = self._with_unit(name, curve)
                if problem := self._problem_in(name, curve):
                    raise ModelError(problem)
        return Row(OK, "", outcomes, curves, short_paths, long_paths)

    def _keeps(self, path: str) -> bool:
        return self._keeps_every_path or is_among(path, self.kept_paths)

    def _with_unit(self, name: str, curve: Curve) -> Curve:
        if self.rules < NEWEST_RULES:  # Older work goes on as it began.
            return curve._replace(unit="")
        if curve.unit and self.period and curve.unit != self.period and curve.periods.dtype.kind != "M":
            raise ModelError(
                f'path "{name}" counts {curve.unit}s, and the model declares period="{self.period}"; make them agree'
            )
        return curve._replace(unit=self.period) if self.period and not curve.unit else curve

    def _may_be_undefined(self, name: str) -> bool:
        return declaration(name, self.outcomes).sometimes_undefined

    def _problem_in(self, name: str, curve: Curve) -> str:
        wrong = np.isinf(curve.values) if self._may_be_undefined(name) else ~np.isfinite(curve.values)
        if not wrong.any():
            return ""
        advice = "" if np.isinf(curve.values).any() else f"; {self._advice_on_gaps}"
        if len(curve.values) == 1:
            return f'outcome "{name}" is not finite ({"NaN or missing" if advice else "infinite"}){advice}'
        return f'path "{name}" is not finite in period {curve.periods[wrong.argmax()]}{advice}'

    def _own_copies(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """A fixed list or array is shared by all rows, and the function may write to it."""
        return arguments | {name: copy.deepcopy(arguments[name]) for name in self._open if name in arguments}

    def _solve_at_once(self, points: Points, seeds: list[int | None]) -> Results:
        size = len(seeds)
        if not size:
            return Results.blank(0)
        # An open argument gets one value, as its default is. The rows must then agree on it.
        if all(_is_constant(points[name]) for name in self._open if name in points and points[name].ndim == 1):
            (results,) = self._run(lambda _: self._call_at_once(points, size), seeds[:1])
            if size == 1 or (results.status != FAILED).all():
                return results
        halves = slice(None, size // 2), slice(size // 2, None)
        return Results.join([self._solve_at_once(select(points, half), seeds[half]) for half in halves])

    def _call_at_once(self, points: Points, size: int) -> Results:
        # The function may write to its arrays, so each is a copy. Integers would cut off what it writes.
        arrays = {
            name: values.astype(np.float64 if self._takes_floats(name) and values.dtype.kind == "i" else values.dtype)
            for name, values in points.items()
        }
        single = {
            name: points[name][:1].tolist()[0] for name in self._open if name in points and points[name].ndim == 1
        }
        results = Results.blank(size)
        try:
            named, converged, _ = self._read(self._code.function(**self._own_copies(arrays | single)))
            results.mark(~np.broadcast_to(np.asarray(converged, dtype=float) > 0, size), NOT_CONVERGED, _NOT_CONVERGED)
            for name, value in named.items():
                if (curves := as_curves(name, value, size)) is None:
                    results.outcomes[name] = as_numbers(name, value, size)
                elif self._keeps(name):
                    for row in np.flatnonzero(results.status == OK).tolist():
                        results.add_curves(row, {name: self._with_unit(name, curves[row])})
                        if problem := self._problem_in(name, curves[row]):
                            raise ModelError(problem)
        except (Exception, SystemExit) as error:
            return Results.blank(size, FAILED, failure_message(error, error_output.take()))
        error_output.take()
        if not (results.status == OK).any():
            results.outcomes = {}
        return results

    def _read(self, returned: Any) -> tuple[dict[str, Any], Any, set[str]]:
        """Return the outcomes by name, the `converged` flag, and any cautions."""
        is_table = is_frame(returned) and not self._vectorised
        named = of_table(returned) if is_table else by_name(returned, self.outcomes, self._vectorised)
        converged = named.pop(CONVERGED, True)
        if not np.any(converged):
            return {}, converged, set()
        named, cautions = self._placed_in_time(named)
        names = list(map(str, named))
        wanted = [*self.outcomes, *self.kept_paths]
        if self.outcomes:
            stems = {*wanted, *filter(None, map(group_of, wanted))}
            named = {name: value for name, value in named.items() if is_among(name, stems)}
        named = (with_labelled_columns_spread if self._vectorised else with_groups_spread)(named)
        for name in expand(self.kept_paths, named) if self.kept_paths and np.all(converged) else ():
            if name not in named and not self.kept_paths[name].sometimes_undefined:
                raise ModelError(str(unknown(name, names, "path", "what the model returned")).removesuffix("."))
        if self.outcomes:
            return {name: named[name] for name in expand(wanted, named) if name in named}, converged, cautions
        for name in named:
            self._check_outcome_name(name)
        if not named and np.all(converged):
            raise ModelError("the model returned no outcome")
        return named, converged, cautions

    def _placed_in_time(self, named: dict[str, Any]) -> tuple[dict[str, Any], set[str]]:
        if self._vectorised:
            return named, set()
        placed, cautions = beside_their_time(named)
        if self.rules >= NEWEST_RULES:
            return placed, cautions
        moved = (each for name, each in placed.items() if each is not named.get(name) and isinstance(each, Curve))
        if any(not np.array_equal(each.periods, range(len(each.periods))) for each in moved):
            return named, {
                f'This work on "{self.name}" was started when its paths were counted from 0, whatever time the model '
                "returned beside them, and it continues so. To get the model's own periods, start it in a new folder."
            }
        return named, set()

    def _check_outcome_name(self, name: Any) -> None:
        is_parameter = name in self.parameters and name not in self._open
        if not isinstance(name, str) or name in RESERVED or is_parameter or name in (SEED, CONVERGED):
            raise ModelError(f"{name!r} cannot name an outcome: use text that names no parameter or other column")


def _is_constant(column: np.ndarray) -> bool:
    first, *others = column.tolist()
    return all(each is first or each == first for each in others)
