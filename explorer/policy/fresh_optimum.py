"""The winner of a search and no policy, scored again on runs that did not choose it."""

import math
from typing import Any

from explorer.policy.estimates import VERDICT_LEVEL
from explorer.policy.problem import Policy, Problem
from explorer.policy.results import show, with_error
from explorer.policy.sample import Sample
from explorer.policy.scores import Scores
from explorer.policy.solving import Solver
from explorer.policy.verdicts import UNCONFIRMED, UNVARIED, WORSE, constraint_verdict, excess, gain_verdict
from sweeps.core.errors import warn

_AMPLE_UNITS = 512  # So many miss an event with a chance of 1% in fewer than one in 100 samples.
_SEARCH_RUNS_PER_FRESH_UNIT = 4  # Two policies are scored, so this adds at most half to the cost of the search.
_SURPRISING = 3  # In standard errors.


def affordable_units(trials: int, search_units: int) -> int:
    """Return how many fresh seeds or scenarios a search of this size pays for. Sobol points need a power of two."""
    units = min(trials * search_units // _SEARCH_RUNS_PER_FRESH_UNIT, _AMPLE_UNITS)
    return 2 ** units.bit_length() // 2


def score_optimum(problem: Problem, sample: Sample, runs: Solver, policy: Policy) -> dict[str, Any]:
    """The objective of `problem` is the sample's criterion."""
    assert sample.criterion
    name = problem.objective
    scores = Scores(sample, runs, [policy, problem.no_policy], [sample.criterion.outcome, *problem.constraints])
    own, baseline = scores.estimate(name, 0), scores.estimate(name, 1)
    gain = scores.estimate(name, 1, less=0).times(problem.sign)
    return {
        "criterion": sample.criterion.kind,
        "value": own.value,
        **own.errors(""),
        "outcomes": scores.outcomes(0),
        "baseline_value": baseline.value,
        **baseline.errors("baseline_"),
        "gain": gain.value,
        **gain.errors("gain_"),
        "verdict": gain_verdict(scores.estimate(name, 1, less=0, level=VERDICT_LEVEL).times(problem.sign)),
        "constraints": _constraints(problem, scores, 0),
        "baseline_constraints": _constraints(problem, scores, 1),
        **scores.counts(),
    }


def _constraints(problem: Problem, scores: Scores, policy: int) -> dict[str, dict[str, Any]]:
    found = {name: scores.estimate(name, policy) for name in problem.constraints}
    return {
        name: {
            "value": each.value,
            **each.errors(""),
            "verdict": constraint_verdict(each, problem.constraints[name], scores.units),
        }
        for name, each in found.items()
    }


def warn_of_luck(problem: Problem, searched: float, fresh: dict[str, Any], fewest_runs: int, remedy: str) -> None:
    """`searched` is the winner's value in the search. Scores that earlier versions stored have no verdicts."""
    for name, limits in problem.constraints.items():
        found = fresh.get("constraints", {}).get(name, {"value": fresh["outcomes"].get(name, math.nan)})
        limit = problem.constraint_text(name)
        seen = f"{name} = {with_error(found, 'value', '')}"
        if excess(found["value"], limits) > 0:
            warn(f"On fresh runs the policy breaks {limit}: {seen}. {remedy}, or leave a margin.")
        elif found.get("verdict") == UNCONFIRMED:
            warn(f"Fresh runs cannot confirm {limit}: {seen}. {remedy}, or leave a margin.")
    rounding = 1e-9 * abs(searched)
    # A longer search pays for more fresh runs, which is no reason to call a smaller flattery luck.
    surprise = _SURPRISING * fresh["standard_error"] * math.sqrt(fresh["runs"] / fewest_runs)
    if problem.sign * (fresh["value"] - searched) > surprise + rounding:
        warn(
            f"The search's own runs were lucky: they gave {problem.objective} = {show(searched)}, and fresh "
            f"ones give {with_error(fresh, 'value', '')}. Cite `fresh`. {remedy} for a better policy."
        )
    was_free_to_do_nothing = problem.allows(problem.no_policy) and not problem.constraints
    if was_free_to_do_nothing and fresh["gain"] < 0 and fresh.get("verdict") in (WORSE, UNVARIED):
        warn(f"On fresh runs the policy is worse than no policy. {remedy}.")
