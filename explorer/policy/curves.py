"""Curves of true solves through a result: the objective along each lever, and the players' best responses."""

from collections.abc import Iterable
from typing import Any, NotRequired, TypedDict

import numpy as np

from explorer.policy.problem import Policy, Problem
from explorer.policy.solving import Solver
from explorer.search.task import holds, is_continuous, place_of, value_at, values_across
from sweeps.core.progress import progress_bar
from sweeps.inputs.parameters import label
from sweeps.inputs.ranges import Choice, LogRange, Range
from sweeps.model.contract import Model
from sweeps.model.declared import declaration

#: This many values of a lever show the shape of a curve.
POINTS = 13
_BESIDE = 0.015  # Values this share of the range from the best one show a cliff that the others would step over.
_LARGEST_MULTIPLE = 2.0


class Curves(TypedDict):
    rows: list[dict[str, Any]]
    #: The meaning of each lever and objective.
    labels: dict[str, str]
    #: The levers whose ranges are logarithmic.
    logarithmic: list[str]
    #: What the model's periods count. Earlier releases stored none.
    period: NotRequired[str]


def labels_of(model: Model, names: Iterable[str]) -> dict[str, str]:
    declared: dict[str, Any] = model.input_groups.wholes | model.parameters | model.outcomes
    meanings = {name: declared.get(name) or declaration(name, model.outcomes) for name in names}
    return {name: label(name, each.description, each.unit) for name, each in meanings.items()}


def as_curves(model: Model, problem: Problem, rows: list[dict[str, Any]]) -> Curves:
    return {
        "rows": rows,
        "labels": labels_of(model, [*problem.domains, *model.input_groups.among(problem.domains), *problem.signs]),
        "logarithmic": [name for name, domain in problem.domains.items() if isinstance(domain, LogRange)],
        "period": model.period,
    }


def trace_profiles(problem: Problem, solver: Solver, best: Policy) -> Curves:
    """Move one lever at a time, with the others at their best values. A whole path is scaled."""
    moves = [(name, *move) for name, domain in problem.domains.items() for move in _moves(domain, best[name])]
    rows = []
    with progress_bar("Tracing the objective", len(moves), "policies") as bar:
        for piece in solver.pieces(len(moves)):
            trials = solver.try_policies([problem.moved(best, name, value) for name, _, value in moves[piece]])
            bar.update(len(trials))
            for (name, shown, _), trial in zip(moves[piece], trials, strict=True):
                status = "ok" if problem.feasible(trial) else "infeasible" if problem.solved(trial) else "failed"
                height = trial.outcomes.get(problem.objective, np.nan)
                rows.append({"lever": name, "value": shown, "objective": height, "status": status})
    return as_curves(solver.model, problem, rows)


def _moves(domain: Range | Choice, best: Any) -> list[tuple[Any, Any]]:
    """Return each value as it is shown and as it is solved."""
    if isinstance(best, list):
        multiples = np.linspace(0, _LARGEST_MULTIPLE, POINTS).tolist()
        return [(multiple, [multiple * each for each in best]) for multiple in multiples]
    return [(value, value) for value in values_through(domain, [best])]


def values_through(domain: Range | Choice, marked: Iterable[Any]) -> list[Any]:
    """Return values across a lever's range, with the marked ones and their close neighbours among them."""
    values = values_across(domain, POINTS)
    if isinstance(domain, Choice):
        return values
    for value in marked:
        places = [place_of(domain, value) + side * _BESIDE for side in (-1, 1) if is_continuous(domain)]
        values += [value, *(value_at(domain, place) for place in places if 0 < place < 1)]
    return sorted({value for value in values if holds(domain, value)})
