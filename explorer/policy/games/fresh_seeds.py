"""The equilibria of a random model, scored again on seeds that did not choose them."""

from collections.abc import Sequence
from typing import Any

from explorer.policy.games.game import Game
from explorer.policy.problem import Policy
from explorer.policy.sample import Sample, Scores
from explorer.policy.solving import Solver
from explorer.search.task import values_across

_DEVIATIONS_PER_LEVER = 9
_MOST_CHECKED = 8  # Ties can give a game very many equilibria. Deviations are tried in the worst ones.
_SIGNIFICANT = 3.5  # In standard errors. The gain is the largest of several, so a lower bar would often be chance.


def score_afresh(
    game: Game, sample: Sample, runs: Solver, equilibria: Sequence[Policy], planned: Policy, with_deviations: bool
) -> list[dict[str, Any]]:
    """Return a row for each equilibrium, and a last one for the planner."""
    planner = game.planner
    objectives = [problem.objective for problem in (*game.players.values(), planner)]
    scores = Scores(sample, runs, [*equilibria, planned])
    rows = []
    for place, policy in enumerate([*equilibria, planned]):
        row = policy | scores.row(place, objectives)
        row["welfare_lost"] = planner.sign * scores.value(planner.objective, place, less=-1) + 0.0
        row["welfare_lost_standard_error"] = scores.standard_error(planner.objective, place, less=-1)
        if with_deviations and len(equilibria) - _MOST_CHECKED <= place < len(equilibria):
            row |= _deviation_gains(game, sample, runs, policy)
        rows.append(row)
    return rows


def _deviation_gains(game: Game, sample: Sample, runs: Solver, policy: Policy) -> dict[str, float]:
    gains = {}
    for name, player in game.players.items():
        moves = [
            policy | {lever: value}
            for lever, domain in player.domains.items()
            for value in values_across(domain, _DEVIATIONS_PER_LEVER)
        ]
        scores = Scores(sample, runs, [policy, *moves])
        best = min(range(len(moves) + 1), key=lambda place: player.sign * scores.value(player.objective, place))
        gains[f"deviation_gain_{name}"] = player.sign * scores.value(player.objective, 0, less=best) + 0.0
        gains[f"deviation_gain_{name}_standard_error"] = scores.standard_error(player.objective, 0, less=best)
    return gains


def doubtful_players(game: Game, rows: Sequence[dict[str, Any]]) -> list[str]:
    """Return the players who clearly gain by a deviation on the fresh seeds."""

    def gains(row: dict[str, Any], name: str) -> bool:
        rounding = 1e-9 * abs(row.get(game.players[name].objective, 0))
        noise = _SIGNIFICANT * row.get(f"deviation_gain_{name}_standard_error", 0)
        return bool(row.get(f"deviation_gain_{name}", 0) > noise + rounding)

    return [name for name in game.players if any(gains(row, name) for row in rows)]
