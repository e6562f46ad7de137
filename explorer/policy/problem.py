"""A policy problem, checked before anything is solved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweeps.core.checks import is_number
from sweeps.core.errors import ExplorerError, ParameterError
from sweeps.core.names import as_list, require
from sweeps.core.types import Floats, Scalar, to_python
from sweeps.inputs.grammar import domain_to_json
from sweeps.inputs.parameters import Override, Schedule
from sweeps.inputs.ranges import PATH, Choice, Domain, IntegerRange, Range
from sweeps.model.contract import Model
from sweeps.model.protocols import HasGames, HasGradients, HasLandmarks, HasProblems

Policy = dict[str, Scalar]
Limits = tuple[float | None, float | None]
MOST_LEVERS = 200
_WHOLE_PATH = Choice((PATH,))


class PolicyError(ExplorerError):
    """A search found nothing to report."""


@dataclass(frozen=True)
class Trial:
    """A policy and what the model made of it. One that failed has no outcomes, and `message` says why."""

    policy: Policy
    outcomes: dict[str, float]
    message: str = ""


@dataclass(frozen=True)
class Problem:
    levers: dict[str, Domain]
    signs: dict[str, int]  # the objectives: 1 to minimise, -1 to maximise
    constraints: dict[str, Limits]
    no_policy: Policy
    #: With one lever: the policies that the model says are always worth trying.
    landmarks: tuple[Policy, ...] = ()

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
        box = _path_levers(model, levers) if over_paths else model.check_ranges(levers)
        named = [(name, sign) for names, sign in ((minimize, 1), (maximize, -1)) for name in as_list(names or ())]
        if len(named) not in objectives or len(dict(named)) < len(named):
            wanted = "one outcome" if objectives.stop == 2 else "two or three different outcomes"
            raise ParameterError(f"Name {wanted} in all under `minimize` and `maximize`.")
        limits = {name: _check_limits(name, written) for name, written in (constraints or {}).items()}
        no_policy = {name: _no_policy(model, name, domain) for name, domain in box.items()}
        marks = [(name, value) for name in box for value in _landmarks(model, name) if _holds(box[name], value)]
        problem = cls(box, dict(named), limits, no_policy, tuple(dict([mark]) for mark in marks if len(box) == 1))
        if over_paths and (limits or len(named) > 1):
            raise ParameterError("A search over whole paths takes one objective and no constraints.")
        if over_paths:
            differentiable = model.differentiable if isinstance(model, HasGradients) else ()
            require(named[0][0], differentiable, "gradient of", f'Model "{model.name}"')
        if model.outcomes:
            problem.require_outcomes(model.outcomes, f'Model "{model.name}"')
        return problem

    @property
    def inner_trials(self) -> int:
        """The default budget of a search that is a step in something larger."""
        return 25 * len(self.levers) + 20

    @property
    def over_paths(self) -> bool:
        return _WHOLE_PATH in self.levers.values()

    @property
    def outcomes_needed(self) -> list[str]:
        return list(self.signs | self.constraints)

    def require_outcomes(self, known: Any, owner: str) -> None:
        for name in self.outcomes_needed:
            require(name, known, "outcome", owner)

    def solved(self, trial: Trial) -> bool:
        return all(np.isfinite(trial.outcomes.get(name, np.nan)) for name in self.outcomes_needed)

    def costs(self, outcomes: Mapping[str, Any]) -> Floats:
        return np.array([sign * outcomes[name] for name, sign in self.signs.items()])

    def excesses(self, outcomes: Mapping[str, Any]) -> dict[str, Any]:
        """How far each limit is exceeded; zero or less where it holds."""
        return {
            f"{name} {relation} {limit:g}": sign * (outcomes[name] - limit)
            for name, limits in self.constraints.items()
            for limit, relation, sign in zip(limits, (">=", "<="), (-1, 1), strict=True)
            if limit is not None
        }

    def feasible(self, trial: Trial) -> bool:
        return self.solved(trial) and all(excess <= 0 for excess in self.excesses(trial.outcomes).values())

    def allows(self, policy: Policy) -> bool:
        return all(_holds(domain, policy[name]) for name, domain in self.levers.items())

    def policy_at(self, unit: Floats) -> Policy:
        """The policy at a point of the unit cube, whose faces are exactly the levers' bounds."""
        policy = {}
        for (name, domain), position in zip(self.levers.items(), np.clip(unit, 0, 1), strict=True):
            policy[name] = to_python(domain.from_unit(np.array([position]))[0])
            if position == 1 and isinstance(domain, Range) and is_continuous(domain):
                policy[name] = float(domain.high)
        return policy

    def unit_of(self, policy: Policy) -> Floats:
        return np.array([_position(domain, policy[name]) for name, domain in self.levers.items()])

    def to_json(self) -> dict[str, Any]:
        return {
            "levers": {name: domain_to_json(domain) for name, domain in self.levers.items()},
            "objectives": {name: "minimize" if sign > 0 else "maximize" for name, sign in self.signs.items()},
            "constraints": {name: list(limits) for name, limits in self.constraints.items()},
        }


def _landmarks(model: Model, lever: str) -> Sequence[float]:
    return model.landmarks(lever) if isinstance(model, HasLandmarks) else ()


def _is_path(written: Any) -> bool:
    return isinstance(written, str | Choice) and written in (PATH, _WHOLE_PATH)


def _path_levers(model: Model, levers: Mapping[str, Any]) -> dict[str, Domain]:
    for name, written in levers.items():
        if not isinstance(model.parameter(name), Schedule):
            raise ParameterError(f'"{name}" cannot be a path in model "{model.name}". Give it a range.')
        if not _is_path(written):
            raise ParameterError(f'"{name}" has a range beside levers that are paths. Search one kind at a time.')
    return {name: _WHOLE_PATH for name in model.parameters if name in levers}


def is_continuous(domain: Domain) -> bool:
    return not isinstance(domain, Choice | IntegerRange)


def level_count(domain: Domain) -> float:
    if isinstance(domain, Choice):
        return len(domain.values)
    return domain.high - domain.low + 1 if isinstance(domain, IntegerRange) else np.inf


def _holds(domain: Domain, value: Any) -> bool:
    if isinstance(domain, Choice):
        return value in domain.values
    return bool(domain.low <= value <= domain.high and (is_continuous(domain) or value == int(value)))


def _position(domain: Domain, value: Any) -> float:
    if isinstance(domain, Choice):
        return (domain.values.index(value) + 0.5) / len(domain.values)
    if isinstance(domain, IntegerRange):
        return float((value - domain.low + 0.5) / level_count(domain))
    return float(domain.to_unit(np.array(value)))


def _no_policy(model: Model, name: str, domain: Domain) -> Scalar:
    """The lever's default or, if it has none, its first choice or its value nearest zero."""
    parameter = model.parameters[name]
    if isinstance(parameter, Override) and parameter.neutral is not None:
        return parameter.neutral
    if parameter.default is not None:
        return parameter.default
    return parameter.check(domain.values[0] if isinstance(domain, Choice) else min(max(0, domain.low), domain.high))


def _check_limits(name: str, written: Any) -> Limits:
    if not (isinstance(written, tuple | list) and len(written) == 2):
        raise ParameterError(f'The constraint on "{name}" must be a pair (lowest, highest), with None for no limit.')
    if not all(limit is None or (is_number(limit) and not np.isnan(limit)) for limit in written):
        raise ParameterError(f'The limits on "{name}" must be numbers or None, not {written!r}.')
    low, high = (
        None if limit is None or limit == open_end else float(limit)
        for limit, open_end in zip(written, (-np.inf, np.inf), strict=True)
    )
    if low is not None and high is not None and low >= high:
        raise ParameterError(f'The limits {low:g} and {high:g} on "{name}" are reversed or equal. Put the lower first.')
    return low, high


def declared(model: Model, kind: str, name: str | None) -> dict[str, Any]:
    """A model's own named problem or game; without a name, its first."""
    entries: Mapping[str, Mapping[str, Any]] = {}
    if kind == "problem" and isinstance(model, HasProblems):
        entries = model.problems
    if kind == "game" and isinstance(model, HasGames):
        entries = model.games
    if not entries:
        needed = "levers" if kind == "problem" else "players"
        raise ParameterError(f'Model "{model.name}" declares no {kind}. Give the `{needed}` yourself.')
    return dict(entries[require(name or next(iter(entries)), entries, kind, f'Model "{model.name}"')])


def with_declared(model: Model, kind: str, name: str | None, given: dict[str, Any]) -> dict[str, Any]:
    """The user's arguments, laid over the model's own problem or game if one is named or nothing else defines one."""
    if name is None and given.get("levers" if kind == "problem" else "players") is not None:
        return given
    base = declared(model, kind, name)
    if given.get("minimize") or given.get("maximize"):
        base |= {"minimize": None, "maximize": None}
    if given.get("levers") or given.get("uncertain"):  # the earlier problems' answers are for other questions
        base.pop("after", None)
    merged = given | {key: value for key, value in base.items() if given.get(key) is None}
    varied = {*(merged.get("levers") or ()), *(merged.get("uncertain") or ())}
    kept = {key: value for key, value in base.get("fixed", {}).items() if key not in varied}
    return merged | {"fixed": kept | dict(given.get("fixed") or {})}
