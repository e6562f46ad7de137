"""The equilibria of a random model, scored again on seeds that did not choose them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from explorer.policy.estimates import EXACTLY_ZERO, LEVEL, VERDICT_LEVEL, Estimate, estimate_largest
from explorer.policy.games.game import Game
from explorer.policy.problem import Policy, Problem
from explorer.policy.results import number_in
from explorer.policy.sample import Sample
from explorer.policy.scores import Scores
from explorer.policy.solving import Solver
from explorer.policy.verdicts import gain_verdict
from explorer.search.task import values_across

_DEVIATIONS_PER_LEVER = 9
_MOST_CHECKED = 8  # Ties can give a game very many equilibria. Deviations are tried in the worst ones.
_SIGNIFICANT = 3.5  # In standard errors, for the scores that earlier versions stored without intervals.


def score_afresh(
    game: Game, sample: Sample, runs: Solver, equilibria: Sequence[Policy], planned: Policy, with_deviations: bool
) -> list[dict[str, Any]]:
    """Return a row for each equilibrium, and a last one for the planner."""
    planner = game.planner
    objectives = [problem.objective for problem in (*game.players.values(), planner)]
    scores = Scores(sample, runs, [*equilibria, planned], objectives)
    rows = []
    for place, policy in enumerate([*equilibria, planned]):
        lost, strictly = (
            scores.estimate(planner.objective, place, less=-1, level=level).times(planner.sign)
            for level in (LEVEL, VERDICT_LEVEL)
        )
        row = policy | scores.row(place, objectives) | {"welfare_lost": lost.value} | lost.errors("welfare_lost_")
        rows.append(row | {"planner_verdict": gain_verdict(strictly)})
    checked = rows[:-1][-_MOST_CHECKED:] if with_deviations else []
    for row, policy in zip(checked, equilibria[-_MOST_CHECKED:], strict=False):
        for name, player in game.players.items():
            gain = _deviation_gain(player, sample, runs, policy, len(checked) * len(game.players))
            row |= {f"deviation_gain_{name}": gain.value} | gain.errors(f"deviation_gain_{name}_")
    return rows


def _deviation_gain(player: Problem, sample: Sample, runs: Solver, policy: Policy, checks: int) -> Estimate:
    """The chance of a false gain is shared among all moves, in this and the other `checks`."""
    moves = [
        policy | {lever: value}
        for lever, domain in player.domains.items()
        for value in values_across(domain, _DEVIATIONS_PER_LEVER)
        if value != policy[lever]
    ]
    if not moves:
        return EXACTLY_ZERO
    scores = Scores(sample, runs, [*moves, policy], [player.objective])
    singly, jointly = (
        [scores.estimate(player.objective, -1, less=move, level=level).times(player.sign) for move in range(len(moves))]
        for level in (LEVEL, 1 - (1 - LEVEL) / (checks * len(moves)))
    )
    return estimate_largest(singly, jointly)


def doubtful_players(objectives: Mapping[str, str], rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """Return the players who clearly gain by a deviation on the fresh seeds."""
    doubtful = set()
    for row in rows:
        for name, objective in objectives.items():
            gain, lower, error = (
                number_in(row, f"deviation_gain_{name}{part}") for part in ("", "_lower", "_standard_error")
            )
            if math.isnan(lower):
                lower = gain if math.isnan(error) else gain - _SIGNIFICANT * error
            if lower > 1e-9 * abs(number_in(row, objective)):
                doubtful.add(name)
    return [name for name in objectives if name in doubtful]
