"""What every explanation shares: reading its arguments, and saying what limits its result."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from surrogates.data.columns import as_numbers, decode_points, encode_column
from surrogates.data.population import Pair
from surrogates.data.records import rows_without_values
from surrogates.data.splits import Indices
from surrogates.explain.accuracy import DOES_NOT_VARY
from surrogates.explain.averaging import Check, Knowledge
from surrogates.explain.effects import product_frame
from surrogates.explain.residuals import Residuals
from surrogates.host import Solver
from surrogates.predictions import Names, Predictions
from surrogates.predictors.protocol import Predictor
from surrogates.state import Response
from sweeps.core.checks import whole_number
from sweeps.core.columns import PERIOD
from sweeps.core.errors import ParameterError, warn
from sweeps.core.groups import groups_in
from sweeps.core.names import as_list, resolve, resolve_all
from sweeps.core.types import Floats

MOST_NODES = 10_000
MOST_SOLVES = 2**22
CHECKED_LEVEL = 0.9
_FEW_MISSING = 0.005  # So small a share of points without a value moves no index.
# The nodes along each input of a curve and of a surface. A check shares its solves among the nodes, so it has fewer.
_NODES = {1: 41, 2: 17}
_CHECKED_NODES = {1: 9, 2: 4}


class Subject:
    """The outcomes, or the periods of one path, that an explanation is about."""

    def __init__(self, surrogate: Predictions, outcomes: Names, path: str | None = None) -> None:
        if path is not None and outcomes is not None:
            raise ParameterError("Name either outcomes or a path.")
        self._surrogate = surrogate
        self._state = surrogate.state
        self.path = None if path is None else surrogate.path_name(path)
        self.names = [self.path] if self.path else surrogate.outcome_names(outcomes)
        self.columns = [self._state.path_column(self.path)] if self.path else self._state.columns(self.names)
        self.learned = self._state.paths[self.path].learned if self.path else self._state.learned

    def response(self, predictor: Predictor | None = None) -> Response:
        if self.path:
            return self._state.path_response(self.path, predictor)
        return self._state.response(self.names, predictor)

    def held_out_values(self) -> Floats:
        return self._state.paths[self.path].curves if self.path else self.learned.held_out.values[:, self.columns]

    @cached_property
    def residuals(self) -> Residuals:
        training = self._state.training
        predicted = self.learned.held_out_predictions
        if self.path:
            path = self._state.paths[self.path]
            errors = path.curves - path.code.decode(predicted)
            is_noisy = np.full(len(path.periods), path.noisy)
        else:
            errors = self.held_out_values() - predicted[:, self.columns]
            is_noisy = np.array([name in training["noise"] for name in self.names])
        return Residuals(self.learned.held_out.inputs, errors, is_noisy, training["rows_fitted"])

    @cached_property
    def knowledge(self) -> Knowledge:
        seen = self.held_out_values()
        if not self.path:
            seen = np.vstack([seen, self._state.sample.values[:, self.columns]])
        extremes = np.fmin.reduce(seen), np.fmax.reduce(seen)
        return Knowledge(self._state.population, self.response(), self.residuals, extremes)

    def is_partial(self, check: Check | None) -> bool:
        """Say whether many points have no value. A check also meets the failures that no region describes."""
        is_missing = np.isnan(self.knowledge.response(self._state.population.typical_points))
        share = is_missing[:, ~is_missing.all(axis=0)].mean(axis=0).max(initial=0)
        if check:
            training = self._state.training
            failed = rows_without_values(training)
            undefined = np.isnan(self.held_out_values()).mean(axis=0).max()
            share = max(share, undefined, failed / (failed + training["rows_fitted"]))
        return bool(max(share, self._state.undefined_shares(self.columns).max()) > _FEW_MISSING)

    def long_form(self, parameters: Sequence[str], columns: Mapping[str, Floats]) -> pd.DataFrame:
        """Return one row per outcome, or period, and parameter. Each column comes as [parameter, outcome or period]."""
        axes: dict[str, Any] = {"outcome": self.names}
        if self.path:
            axes[PERIOD] = self._state.paths[self.path].periods
        frame = product_frame(axes | {"parameter": parameters})
        return frame.assign(**{name: values.T.ravel() for name, values in columns.items()})

    @contextmanager
    def check(self, model: Any, solves: int, seed: int, workers: int | None, client: Any) -> Iterator[Check | None]:
        """The model's workers stay for all the rounds of the check."""
        if model is None:
            if workers is not None or client is not None:
                raise ParameterError("`workers` and `client` solve the model of a check. Give that model as `check`.")
            yield None
            return
        if self.path:
            raise ParameterError("A check is for outcomes, not for a path. Leave one of them out.")
        state = self._state
        if others := [name for name in state.source.get("defaults", ()) if name not in state.box]:
            raise ParameterError(f'The sweep also varied "{others[0]}". To check it, train on all the sweep\'s inputs.')
        solves = whole_number("solves", solves, 1, MOST_SOLVES)
        with ExitStack() as stack:
            yield self._check_with(self._surrogate.host.solver(state, model, seed, workers, client, stack), solves)

    def _check_with(self, solver: Solver, solves: int) -> Check:
        state = self._state

        def solve(points: Floats, numbers: Indices) -> Floats:
            solved = solver.solve(pd.DataFrame(decode_points(state.box, points)), numbers)
            if not isinstance(solved, pd.DataFrame | Mapping):
                raise ParameterError(f"The check must return a table of outcomes, not {type(solved).__name__}.")
            found = [resolve(name, list(solved), "outcome", "The check") for name in self.names]
            columns = [as_numbers(name, np.asarray(solved[name])) for name in found]
            if any(column.shape != (len(points),) for column in columns):
                raise ParameterError(f"The check must return one row for each of its {len(points):,} points.")
            values = np.column_stack(columns)
            return np.where(np.isfinite(values), values, np.nan)

        return Check(solve, solves, solver.is_random or any(name in state.training["noise"] for name in self.names))

    def finish(self, frame: pd.DataFrame, warn_of_fit: bool, check: Check | None = None) -> pd.DataFrame:
        """Return the frame with its scores in `attrs`. A check corrects a poor fit, so it then needs no warning."""
        surrogate = self._surrogate
        scores = (surrogate.path_scores if self.path else surrogate.scores).loc[self.names]
        doubts = [
            f"{name}: {row['note']}" + (f" (held-out R² {row['r2']:.2f})" if np.isfinite(row["r2"]) else "")
            for name, row in scores.iterrows()
            if row["note"]
        ]
        if doubts and warn_of_fit and not check:
            warn(f"Read these explanations with care. {'; '.join(doubts)}.")
        undefined = self._state.undefined_shares(self.columns)
        shares = {name: float(share) for name, share in zip(self.names, undefined, strict=True) if share}
        for name, share in shares.items():
            warn(f'The model gives no value of "{name}" in about {share:.1%} of the box. That region is left out.')
        _warn_of_missing_bounds(frame, list(scores.index[scores["note"] == DOES_NOT_VARY]), bool(check))
        frame = frame.copy()
        frame.attrs = {
            "scores": scores.filter(["r2", "mae", "worst_error", "note"]).to_dict("index"),
            "rows_left_out": sum(self._state.training["rows_left_out"].values()),
            **({"undefined": shares} if shares else {}),
            **({"solves": check.spent} if check else {}),
        }
        return frame


def _warn_of_missing_bounds(frame: pd.DataFrame, constant: list[str], is_checked: bool) -> None:
    """A frame with a column of notes gives the reason there, and a constant outcome has a note in its scores."""
    if "parameter" in frame and "outcome" in frame:
        frame = frame[~frame["outcome"].isin(constant)]
    bounded = [name for name in frame if f"{name}_lower" in frame and "note" not in frame and name not in constant]
    if missing := sum(int((frame[name].notna() & frame[f"{name}_lower"].isna()).sum()) for name in bounded):
        reason = (
            "too few solves gave a value, or all gave the same one. Raise `solves`."
            if is_checked
            else "the table's rows cannot show the surrogate's error there. Use `check`."
        )
        warn(f"The interval of {missing:,} of these numbers is missing, since {reason}")


def read_groups(surrogate: Predictions, groups: Mapping[str, Sequence[str]] | None) -> dict[str, list[str]]:
    """Return the user's groups, and one for each other input."""
    named = {
        group: resolve_all(members, surrogate.inputs, "input", "The surrogate")
        for group, members in (groups or {}).items()
    }
    grouped = [name for members in named.values() for name in members]
    alone = {name: [name] for name in surrogate.inputs if name not in grouped}
    if len(set(grouped)) < len(grouped) or named.keys() & alone.keys():
        raise ParameterError("Put each input in one group at most, and name no group after an input outside it.")
    return named | alone


def own_groups(surrogate: Predictions, alone: Collection[str]) -> dict[str, list[str]]:
    """Return the surrogate's own groups of inputs that have several members, all of which are among these."""
    groups = groups_in(surrogate.inputs).items()
    return {name: members for name, members in groups if len(members) > 1 and set(members) <= set(alone) - {name}}


def columns_of(surrogate: Predictions, groups: Mapping[str, list[str]]) -> list[list[int]]:
    places = {name: index for index, name in enumerate(surrogate.inputs)}
    return [[places[name] for name in members] for members in groups.values()]


def read_grids(
    surrogate: Predictions, written: Sequence[str | Sequence[str]], grid: Any, checked: bool = False
) -> dict[str, Floats]:
    names = [surrogate.input_name(name) for each in written for name in as_list(each)]
    if not 1 <= len(names) == len(set(names)) <= 2:
        raise ParameterError("Name one input, or two different ones for a surface.")
    totals = [surrogate.state.population.shares_of(surrogate.inputs.index(name)) for name in names]
    if totals[1:] and totals[0] and totals[0] is totals[1]:
        raise ParameterError(
            f'The members of "{totals[0].group}" have a total, so a surface can move only one of them.'
        )
    asked = dict.fromkeys(names, grid)
    if isinstance(grid, Mapping):
        asked = {surrogate.input_name(key): each for key, each in grid.items()}
    grids = {}
    for name in names:
        domain = surrogate.state.box[name]
        nodes: Any = asked.get(name)
        if nodes is None:
            grids[name] = domain.grid((_CHECKED_NODES if checked else _NODES)[len(names)])
        elif np.ndim(nodes) == 0:
            grids[name] = domain.grid(whole_number("grid", nodes, 2, MOST_NODES))
        else:
            grids[name] = np.asarray(nodes)
            surrogate.reader.check_inside(encode_column(name, domain, grids[name])[:, None], [name])
    if not 0 < np.prod([len(nodes) for nodes in grids.values()]) <= MOST_NODES:
        raise ParameterError(f"A grid takes from 1 to {MOST_NODES:,} nodes in all.")
    return grids


def read_samples(samples: int) -> int:
    samples = whole_number("samples", samples, 16, 2**18)
    if samples & (samples - 1):
        raise ParameterError(f"samples must be a power of two, such as {1 << samples.bit_length():,}.")
    return samples


def listed(pairs: Sequence[Pair]) -> str:
    return "; ".join(" and ".join(pair) for pair in pairs[:5])


def warn_of_dependence(surrogate: Predictions, method: str, matters: Callable[[set[str]], bool]) -> bool:
    if pairs := [pair for pair in surrogate.state.population.dependent_pairs if matters(set(pair))]:
        warn(
            f"These inputs are correlated in the table: {listed(pairs)}. {method} then uses combinations that seldom "
            "or never occur. Prefer local_effects, the Shapley effects of sobol_indices, and importance with `groups`."
        )
    return bool(pairs)
