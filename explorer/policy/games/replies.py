"""One player's best reply to the others' policies."""

from collections.abc import Sequence

from explorer.policy.curves import Curves, as_curves, values_through
from explorer.policy.games.game import Game
from explorer.policy.inner_optimum import quick_strategy
from explorer.policy.problem import Policy, Problem
from explorer.policy.solving import Solver
from explorer.search.budget import Budget
from explorer.search.line import Line
from explorer.search.nearby import polish_nearby
from explorer.search.task import Trial, TryPoints, values_across
from sweeps.core.progress import progress_bar

# A step this short, as a share of the lever's own size, undercuts a rival's price by less than any tolerance.
_SHORTEST_STEP = 1e-6
_MOST_ENUMERATED = 1024  # A player with no more policies than this tries them all, unless `trials` is lower.


def own_part(player: Problem, profile: Policy) -> Policy:
    return {name: profile[name] for name in player.domains}


def best_reply(
    player: Problem, solver: Solver, profile: Policy, trials: int | None, seed: int, nearby: bool = False
) -> tuple[Trial, Trial]:
    """Return the player's present policy and the best one found. With `nearby`, landmarks are not tried again."""
    solve = solver.given(profile).try_policies
    (current,) = solve([own_part(player, profile)])
    most = (trials or player.inner_trials) - 1
    if player.point_count <= (trials or _MOST_ENUMERATED):
        others = [policy for policy in player.every_point() if policy != current.point]
        return current, min([current, *(solve(others) if others else ())], key=player.cost)
    if player.size == 1 and player.ranges:
        return current, _along_line(player, solve, current, most, nearby)
    # The direct search takes steps that follow the bounds, so a third is left for steps that follow the policy.
    budget = Budget(player, solve, 1 + (most - most // 3 if player.ranges else most), [current])
    quick_strategy(seed).find_optimum(budget, [current.point])
    return current, polish_nearby(player, solve, budget.best(), most + 1 - len(budget.trials))


def _along_line(player: Problem, solve: TryPoints, current: Trial, most: int, nearby: bool) -> Trial:
    line = Line(player, solve, current, next(iter(player.domains)), most)
    if not player.landmarks:
        across = values_across(line.domain, max(most // 6, 2))
        line.try_values([*across, *line.ladder(_SHORTEST_STEP, most // 4)])
        line.close_in(line.best_value())
        return line.best()
    if not nearby:
        line.try_values(line.landmarks(between=False))
    if line.best() is current:
        line.step_to_vertex()
    else:
        line.close_in(line.best_value(), precision=1e-3)  # Later rounds improve on this.
    return line.best()


def trace_responses(game: Game, solver: Solver, profiles: Sequence[Policy], trials: int | None, seed: int) -> Curves:
    """Move each lever of one player, with its others as in the first profile, and let the other player reply."""
    cases = [
        (name, lever, rival.moved(profiles[0], lever, value))
        for name, rival in zip(game.players, reversed(game.players.values()), strict=True)
        for lever, domain in rival.domains.items()
        for value in values_through(domain, [profile[lever] for profile in profiles])
    ]
    rows = []
    with progress_bar("Tracing best responses", len(cases), "replies") as bar:
        for name, lever, profile in cases:
            _, reply = best_reply(game.players[name], solver, profile, trials, seed)
            if game.players[name].solved(reply):
                rows.append({"player": name, "given": lever, **profile, **reply.point})
            bar.update()
    return as_curves(solver.model, game.planner, rows)
