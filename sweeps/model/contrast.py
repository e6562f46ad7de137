"""The effect of a policy as a model: each economy is solved with it and without it."""

from __future__ import annotations

import copy
import json
import random
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from sweeps.core.columns import ROW_SEED
from sweeps.core.errors import ModelError, ParameterError, warn
from sweeps.core.groups import gather, group_of, label_of
from sweeps.core.types import Scalar
from sweeps.inputs.groups import Group
from sweeps.inputs.parameters import Outcome, Override, Parameter
from sweeps.inputs.points import Points, broadcast, row_count, select
from sweeps.inputs.ranges import Domain
from sweeps.inputs.values import values_to_json
from sweeps.model.contract import Model, Run
from sweeps.model.declared import is_among
from sweeps.model.function import FunctionModel
from sweeps.model.paths import Curve
from sweeps.model.results import FAILED, OK, Results
from sweeps.model.wrapping import WrappingModel

if TYPE_CHECKING:
    import pandas as pd

CHANGE = "_change"
Answer = TypeVar("Answer")


class Contrast(WrappingModel):
    """Its outcomes and paths are the model's, and each one's change from the same economy at the baseline.

    The contrast of a contrast adds only the changes of the changes, which are the interactions of the two policies.
    """

    def __init__(self, base: Model, baseline: Mapping[str, Any]) -> None:
        if not isinstance(baseline, Mapping) or not baseline:
            raise ParameterError('Give the values without the policy, as in baseline={"tax": 0}.')
        given = base.given_values(baseline, ())
        if not given:
            raise ParameterError("A baseline needs a value for each member of a group, and None is none.")
        self.baseline = {name: given[name] for name in sorted(given)}
        for name in base.input_groups:
            base.input_groups.require_shares(name, given)
        self._inner = base if isinstance(base, Contrast) else None
        #: How many contrasts lie inside this one.
        self._depth: int = self._inner._depth + 1 if self._inner else 0
        if clash := self._clash(base.outcomes):
            raise ModelError(clash)
        outcomes = self._with_changes(base.outcomes).values()
        description = f"The effect of {' and '.join(gather(self.baseline))} in {base.name}"
        super().__init__(base, f"{base.name}-contrast", description, base.parameters.values(), outcomes)
        self.presets = base.presets
        self.declared_paths = base.declared_paths
        self._keeps_every_path = True
        #: The parameters that the baseline sets. A value for one country gives way to the baseline's value for all.
        self.policy_names = self._set_by_baseline()
        #: The parameters that this baseline or an inner one sets.
        self._contrasted: set[str] = self._inner._contrasted if self._inner else set()
        for name in sorted(self._contrasted & self.policy_names):
            raise ParameterError(
                f'The model is already a contrast in "{name}". For an interaction, name another policy.'
            )
        self._contrasted = self._contrasted | self.policy_names

    def _set_by_baseline(self) -> set[str]:
        return self.input_groups.covered(self.baseline) | {
            name
            for name, each in self.parameters.items()
            if isinstance(each, Override)
            and (each.follows in self.baseline or f"{each.follows}_{label_of(name)}" in self.baseline)
        }

    def with_group(self, name: str, group: Group, parameters: Iterable[Parameter]) -> Self:
        """A baseline keeps its meaning under other knots, as a value for each period."""
        model = super().with_group(name, group, parameters)
        model._inner = model.base if isinstance(model.base, Contrast) else None
        if self.parameters.keys() != model.parameters.keys() and name in map(group_of, self.baseline):
            whole = self.input_groups.arrays(broadcast(self.baseline, 1))
            if name not in whole:
                raise ParameterError(f'The baseline sets only some knots of "{name}", so they cannot change.')
            model.baseline = {key: each for key, each in self.baseline.items() if group_of(key) != name}
            model.baseline[name] = whole[name][0].tolist()
        model.policy_names = model._set_by_baseline()
        return model

    def changing(self, names: Collection[str]) -> list[str]:
        """Return those of the base's outcomes or paths to which this contrast adds a change."""
        return [name for name in names if name.endswith(CHANGE * self._depth) and name + CHANGE not in names]

    def fingerprint(self) -> dict[str, str]:
        name = f"baseline {self._depth + 1}" if self._depth else "baseline"
        return self.base.fingerprint() | {name: json.dumps(values_to_json(self.baseline))}

    def corrections(self, fixed: Mapping[str, Scalar], varied: Mapping[str, Domain]) -> list[str]:
        without = {name: domain for name, domain in varied.items() if name not in self.policy_names}
        both = [*self.base.corrections(fixed, varied), *self.base.corrections({**fixed, **self.baseline}, without)]
        return list(dict.fromkeys(both))

    def outcomes_of(self, results: Results) -> dict[str, Outcome]:
        if self.outcomes:
            return super().outcomes_of(results)
        own = {name: values for name, values in results.outcomes.items() if not _is_change(name, results.outcomes)}
        return self._with_changes(self.base.outcomes_of(replace(results, outcomes=own)))

    def fixed_values(self, fixed: Mapping[str, Any] | None, varied: Collection[str]) -> dict[str, Scalar]:
        values = self._inner.fixed_values(fixed, varied) if self._inner else super().fixed_values(fixed, varied)
        for name in values.keys() & set(map(group_of, self.baseline)) - self.policy_names - self.parameters.keys():
            raise ParameterError(f'The baseline sets only some knots of "{name}", so give the policy by knots too.')
        policy = {name: value for name, value in values.items() if name in self.policy_names}
        if varied and self.policy_names.isdisjoint(varied) and values_to_json(policy) == values_to_json(self.baseline):
            warn(
                f"Every economy has the baseline's own {' and '.join(gather(self.baseline))}, so every change is zero. "
                "Give the policy under `vary` or `fixed`."
            )
        return values

    def keeping_paths(self, names: list[str]) -> Self:
        """Return the contrast of a user's model with only these paths."""
        model = copy.copy(self)
        model.kept_paths = {name: self.outcomes.get(name, Outcome(name, sometimes_undefined=True)) for name in names}
        model._keeps_every_path = False
        if isinstance(self.base, FunctionModel | Contrast):
            model.base = self.base.keeping_paths(list(self._stems(names)))
        return model

    def solve(self, points: Points) -> Results:
        # Without a seed, only a single row can be given the same draws twice.
        is_seeded = self.takes_seed or ROW_SEED in points or self.user_code() is None
        batches = [points] if is_seeded else [select(points, [row]) for row in range(row_count(points))]
        results = Results.join(
            [Results.blank(0), *(self._joined(*self._both(self.base.solve, each)) for each in batches)]
        )
        return results if self._keeps_every_path else _only(results, self.kept_paths)

    def solve_keeping(self, points: Points, paths: tuple[str, ...]) -> Results:
        return _only(
            self._joined(*self._both(lambda rows: self.base.solve_keeping(rows, self._stems(paths)), points)), paths
        )

    def solve_with_paths(self, point: Points) -> tuple[Results, pd.DataFrame]:
        (results, paths), (without, usual) = self._both(self.base.solve_with_paths, point)
        if len(paths) and len(usual):
            time = paths.columns[0]
            changes = paths.set_index(time) - usual.set_index(time).reindex(paths[time])
            unit = paths.attrs
            paths = paths.join(changes[self.changing(changes.columns)].add_suffix(CHANGE), on=time)
            paths.attrs = unit
        return self._joined(results, without), paths

    def plot_run(self, run: Run) -> Any:
        return self.base.plot_run(run)

    def _both(self, solve: Callable[[Points], Answer], points: Points) -> tuple[Answer, Answer]:
        """A function without a seed may still draw from the global generators, so both runs find those alike."""
        states = np.random.get_state(), random.getstate()
        with_policy = solve(points)
        np.random.set_state(states[0])
        random.setstate(states[1])
        economy = {name: values for name, values in points.items() if name not in self.policy_names}
        return with_policy, solve(economy | broadcast(self.baseline, row_count(points)))

    def _with_changes(self, outcomes: Mapping[str, Outcome]) -> dict[str, Outcome]:
        return {**outcomes, **{name + CHANGE: _change_of(outcomes[name]) for name in self.changing(outcomes)}}

    def _clash(self, names: Collection[str]) -> str:
        """The innermost contrast has checked the names for all."""
        taken = "" if self._inner else next((name for name in names if _is_change(name, names)), "")
        return taken and f'The model has an outcome "{taken}" of its own, and a contrast needs that name. Rename it.'

    def _stems(self, names: Iterable[str]) -> tuple[str, ...]:
        """Return the base's paths from which these are made."""
        added = CHANGE * (self._depth + 1)
        return tuple(dict.fromkeys(name.removesuffix(CHANGE) if name.endswith(added) else name for name in names))

    def _joined(self, results: Results, without: Results) -> Results:
        """Return the results with their changes. A row is ok only if both of its runs are."""
        if clash := self._clash({*results.outcomes, *results.paths}):
            return Results.blank(len(results), FAILED, clash.removesuffix("."))
        is_unexplained = (results.status == without.status) & (results.messages == "") & (without.messages != "")
        from_baseline = (without.status > results.status) | is_unexplained
        joined = replace(
            results,
            status=np.maximum(results.status, without.status),
            messages=np.where(from_baseline, "at the baseline: " + without.messages, results.messages),
            cautions=results.cautions | without.cautions,
            changed_own_state=results.changed_own_state or without.changed_own_state,
            paths=dict(results.paths),
            short_paths={name + end for name in results.short_paths for end in ("", CHANGE)},
            long_paths={name + end for name in results.long_paths | without.long_paths for end in ("", CHANGE)},
        )
        with np.errstate(invalid="ignore"):
            changes = {
                name + CHANGE: results.outcomes[name] - without.column(name) for name in self.changing(results.outcomes)
            }
        joined.outcomes = results.outcomes | changes
        for name in self.changing(results.paths):
            curves = results.paths[name]
            for row in np.flatnonzero(joined.status == OK).tolist():
                if curves[row] and (usual := without.path(name)[row]):
                    joined.add_curves(row, {name + CHANGE: _difference(curves[row], usual)})
        return joined


def _change_of(outcome: Outcome) -> Outcome:
    description = f"Change in {outcome.description[:1].lower()}{outcome.description[1:]}" if outcome.description else ""
    return replace(outcome, name=outcome.name + CHANGE, description=description)


def _is_change(name: str, names: Collection[str]) -> bool:
    return name.endswith(CHANGE) and name.removesuffix(CHANGE) in names


def _only(results: Results, paths: Collection[str]) -> Results:
    return replace(results, paths={name: curves for name, curves in results.paths.items() if is_among(name, paths)})


def _difference(curve: Curve, usual: Curve) -> Curve:
    """The change is defined only in the periods that both runs have."""
    periods, own, other = np.intersect1d(curve.periods, usual.periods, assume_unique=True, return_indices=True)
    return curve._replace(periods=periods, values=curve.values[own] - usual.values[other])
