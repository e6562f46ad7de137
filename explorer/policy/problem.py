"""A policy problem, checked before anything is solved."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from explorer.search.task import Task, holds, is_continuous
from sweeps.core.errors import ExplorerError, ParameterError
from sweeps.core.groups import expand, expand_keys
from sweeps.core.names import as_list, require
from sweeps.inputs.grammar import domain_to_json
from sweeps.inputs.groups import Schedule
from sweeps.inputs.parameters import Listable, Override
from sweeps.inputs.ranges import PATH, Choice, Range, check_limits
from sweeps.inputs.simplex import simplices
from sweeps.model.contract import Model
from sweeps.model.declared import require_declared
from sweeps.model.protocols import HasGradients, HasLandmarks

#: A value for each lever. It is a list for a lever that is a whole path.
Policy = dict[str, Any]
MOST_LEVERS = 200
_WHOLE_PATH = Choice((PATH,))


class PolicyError(ExplorerError):
    """A search found nothing to report."""


@dataclass(frozen=True)
class Problem(Task):
    """The variables of this task are levers."""

    no_policy: Policy

    @classmethod
    def check(
        cls,
        model: Model,
        levers: Mapping[str, Any] | None,
        minimize: str | Sequence[str] | None = None,
        maximize: str | Sequence[str] | None = None,
        constraints: Mapping[str, Any] | None = None,
        objectives: range = range(1, 2),
    ) -> "Problem":
        if not isinstance(levers, Mapping) or not 1 <= len(levers) <= MOST_LEVERS:
            raise ParameterError(f'Give from 1 to {MOST_LEVERS} levers with their ranges, as in {{"tax": (0, 1)}}.')
        over_paths = any(map(_is_path, levers.values()))
        box = _path_levers(model, levers) if over_paths else _levers(model, levers)
        if len(box) > MOST_LEVERS:
            raise ParameterError(
                f"A search takes up to {MOST_LEVERS} levers, not {len(box):,}. Give fewer knots or labels."
            )
        named = [(name, sign) for names, sign in ((minimize, 1), (maximize, -1)) for name in as_list(names or ())]
        if len(named) not in objectives or len(dict(named)) < len(named):
            wanted = "one outcome" if objectives.stop == 2 else "two or three different outcomes"
            raise ParameterError(f"Name {wanted} in all under `minimize` and `maximize`.")
        limits = {name: check_limits(name, written) for name, written in (constraints or {}).items()}
        no_policy = {name: _no_policy(model, name, domain) for name, domain in box.items()}
        for names, simplex in simplices(box):
            if any(model.parameters[name].default is None for name in names):
                no_policy |= zip(names, simplex.most_even().tolist(), strict=True)
        knots = tuple(
            tuple(group.names(name)) for name, group in model.input_groups.items() if isinstance(group, Schedule)
        )
        problem = cls(box, dict(named), limits, _landmarks(model, box), no_policy, knots=knots)
        if over_paths and (limits or len(named) > 1):
            raise ParameterError("A search over whole paths takes one objective and no constraints.")
        if over_paths:
            differentiable = model.differentiable if isinstance(model, HasGradients) else ()
            require(named[0][0], differentiable, "gradient of", f'Model "{model.name}"')
        require_declared(problem.outcomes_needed, model.outcomes, f'Model "{model.name}"')
        return problem

    @property
    def objective(self) -> str:
        return next(iter(self.signs))

    @property
    def sign(self) -> int:
        return self.signs[self.objective]

    @property
    def inner_trials(self) -> int:
        """The default budget of a search that is a step in something larger. It pays for a design and a descent."""
        return 25 * self.size + 20

    @property
    def over_paths(self) -> bool:
        return _WHOLE_PATH in self.domains.values()

    def require_outcomes(self, known: Collection[str], owner: str) -> None:
        for name in [*self.signs, *expand(self.constraints, known)]:
            require(name, known, "outcome", owner)

    def with_members(self, outcomes: Collection[str]) -> "Problem":
        """A constraint on a group holds for each of its members, which only a solve shows."""
        return replace(self, constraints=expand_keys(self.constraints, outcomes))

    def constraint_text(self, name: str) -> str:
        sides = zip((">=", "<="), self.constraints[name], strict=True)
        return " and ".join(f"{name} {relation} {limit:g}" for relation, limit in sides if limit is not None)

    def to_json(self) -> dict[str, Any]:
        return {
            "levers": {name: domain_to_json(domain) for name, domain in self.domains.items()},
            "objectives": {name: "minimize" if sign > 0 else "maximize" for name, sign in self.signs.items()},
            "constraints": {name: list(limits) for name, limits in self.constraints.items()},
        }


def _levers(model: Model, levers: Mapping[str, Any]) -> dict[str, Range | Choice]:
    box = {}
    for name, domain in model.check_ranges(levers).items():
        if not isinstance(domain, Range | Choice):
            raise ParameterError(f'The lever "{name}" is chosen, not drawn. Give it a range or a list of choices.')
        box[name] = domain
    return box


def _landmarks(model: Model, box: Mapping[str, Range | Choice]) -> tuple[Policy, ...]:
    """Landmarks are for a single continuous lever. Every one of a list of choices deserves a try."""
    (name, domain), *others = box.items()
    if others or not (isinstance(model, HasLandmarks) and is_continuous(domain)):
        return ()
    return tuple({name: value} for value in model.landmarks(name) if holds(domain, value))


def _is_path(written: Any) -> bool:
    return isinstance(written, str | Choice) and written in (PATH, _WHOLE_PATH)


def _path_levers(model: Model, levers: Mapping[str, Any]) -> dict[str, Range | Choice]:
    for name, written in levers.items():
        if not isinstance(model.parameter(name), Listable):
            raise ParameterError(f'"{name}" cannot be a path in model "{model.name}". Give it a range.')
        if not _is_path(written):
            raise ParameterError(f'"{name}" has a range beside levers that are paths. Search one kind at a time.')
    return {name: _WHOLE_PATH for name in model.parameters if name in levers}


def _no_policy(model: Model, name: str, domain: Range | Choice) -> Any:
    """Return the lever's default or, if it has none, its first choice or its value nearest zero."""
    parameter = model.parameters[name]
    if isinstance(parameter, Override) and parameter.neutral is not None:
        return parameter.neutral
    if parameter.default is not None:
        return parameter.default
    return parameter.check(domain.values[0] if isinstance(domain, Choice) else min(max(0, domain.low), domain.high))
