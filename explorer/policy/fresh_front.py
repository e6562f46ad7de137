"""The front of a random model, scored again on seeds that did not choose it.

A search pushes its policies against the constraints, where some pass only by the luck of its seeds. So fresh seeds
decide which policies stay, and any that only those policies had beaten then get their turn.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypedDict

from explorer.policy.estimates import LEVEL
from explorer.policy.problem import Policy, Problem
from explorer.policy.sample import Sample
from explorer.policy.scores import Scores
from explorer.policy.solving import Solver
from explorer.policy.verdicts import BROKEN, MET, UNCONFIRMED, constraint_verdict, excess
from explorer.search.dominance import non_dominated
from explorer.search.task import Trial
from sweeps.core.errors import warn

# A policy whose constraints are in doubt is scored again, on these multiples of the first number of seeds.
_LOOKS = (1, 4, 16)
_EARLY_LEVEL = 0.99  # Each look is a chance to pass by luck, so only the last one decides at the usual level.
_MOST_ROUNDS = 8  # This bounds the cost where many trials crowd against a limit.

Row = dict[str, Any]


class FreshFront(TypedDict):
    #: The places of the front's policies among the trials.
    trials: list[int]
    #: A row for each of them, and a last one for no policy.
    rows: list[Row]
    #: How many policies would be on the front, had fresh seeds confirmed their constraints.
    left_off: int


def confirm_front(
    problem: Problem, trials: Sequence[Trial], runs: Solver, seeds: Callable[[int], Sample]
) -> FreshFront:
    """`seeds` returns the fresh sample at a multiple of its first size."""
    places = {id(trial): place for place, trial in enumerate(trials)}

    def front_among(allowed: Sequence[int]) -> list[int]:
        return [places[id(trial)] for trial in non_dominated(problem, [trials[place] for place in allowed])]

    searched = front_among(range(len(trials)))
    *first_rows, baseline = _score(problem, [trials[place].point for place in searched], runs, seeds)
    rows = dict(zip(searched, first_rows, strict=True))
    for _ in range(_MOST_ROUNDS):
        rejected = _rejected(problem, rows)
        unscored = set(front_among([place for place in range(len(trials)) if place not in rejected])) - set(rows)
        if not (new := sorted(unscored)):
            break
        rows |= zip(new, _score(problem, [trials[place].point for place in new], runs, seeds), strict=False)
    rejected = _rejected(problem, rows)
    # If no policy passes, the search's own front is shown with its verdicts.
    front = front_among(sorted(rows.keys() - rejected)) or searched
    return {
        "trials": front,
        "rows": [*(rows[place] for place in front), baseline],
        "left_off": len(set(searched) - set(front)),
    }


def _score(problem: Problem, policies: list[Policy], runs: Solver, seeds: Callable[[int], Sample]) -> list[Row]:
    """Return a row for each policy, and a last one for no policy. That joins each look, to show rare events."""
    names = problem.outcomes_needed
    rows: dict[int, Row] = {}
    doubted = list(range(len(policies)))
    for multiple in _LOOKS:
        scores = Scores(seeds(multiple), runs, [*(policies[each] for each in doubted), problem.no_policy], names)
        for place, each in enumerate([*doubted, len(policies)]):
            rows[each] = scores.row(place, names) | _verdicts(problem, scores, place, LEVEL)
        early = [_verdicts(problem, scores, place, _EARLY_LEVEL).values() for place in range(len(doubted))]
        doubted = [each for each, verdicts in zip(doubted, early, strict=True) if _is_open(verdicts)]
        if not doubted:
            break
    return [rows[each] for each in range(len(policies) + 1)]


def _verdicts(problem: Problem, scores: Scores, place: int, level: float) -> dict[str, str]:
    return {
        f"{name}_verdict": constraint_verdict(scores.estimate(name, place, level=level), limits, scores.units)
        for name, limits in problem.constraints.items()
    }


def _is_open(verdicts: Collection[str]) -> bool:
    return UNCONFIRMED in verdicts and BROKEN not in verdicts


def _rejected(problem: Problem, rows: Mapping[int, Row]) -> set[int]:
    """Return the policies that break a limit, and those in doubt that are closer to it than a confirmed one is."""
    rejected = set()
    for name, limits in problem.constraints.items():
        excesses = {place: excess(row[name], limits) for place, row in rows.items()}
        verdicts = {place: row[f"{name}_verdict"] for place, row in rows.items()}
        safest = min((excesses[place] for place in rows if verdicts[place] == MET), default=0.0)
        rejected |= {
            place for place in rows if not excesses[place] <= (safest if verdicts[place] == UNCONFIRMED else 0)
        }
    return rejected


def warn_of_constraints(problem: Problem, rows: Sequence[Row]) -> None:
    """`rows` are those of the front. Any that earlier versions stored have no verdicts."""
    for name, limits in problem.constraints.items():
        limit = problem.constraint_text(name)
        remedy = "Give more `replicates`, or leave a margin."
        if broken := sum(excess(row.get(name, math.nan), limits) > 0 for row in rows):
            warn(f"On fresh seeds, {broken} of the {len(rows)} policies on the front break {limit}. {remedy}")
        elif doubted := sum(row.get(f"{name}_verdict") == UNCONFIRMED for row in rows):
            warn(f"Fresh seeds cannot confirm {limit} for {doubted} of the {len(rows)} policies on the front. {remedy}")
