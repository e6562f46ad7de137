"""Solving a finite game by trying every profile."""

import math

import numpy as np

from explorer.numerics.finite_games import best_response_cycle, deviation_gains
from explorer.policy.games.game import Game, Solution
from explorer.policy.problem import Trial, level_count
from explorer.policy.solving import Solve
from sweeps.core.progress import progress_bar
from sweeps.core.types import Scalar, to_python
from sweeps.inputs.designs import GridDesign
from sweeps.inputs.points import Points, broadcast, select
from sweeps.inputs.ranges import Choice
from sweeps.model.contract import Model
from sweeps.model.protocols import HasStandardForm
from sweeps.model.results import OK, Results

MOST_PROFILES = 2**20
_SOLVES_AT_ONCE = 4096


def profile_count(game: Game) -> float:
    return math.prod(map(level_count, game.planner.levers.values()))


def _distinct(points: Points) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each distinct point, in order, and the place of every row among those."""
    import pandas as pd

    places = pd.DataFrame(points).groupby(list(points), sort=False).ngroup().to_numpy()
    return np.unique(places, return_index=True)[1], places


def enumerate_game(model: Model, game: Game, fixed: dict[str, Scalar], solve: Solve) -> Solution:
    axes = {name: Choice(tuple(domain.grid(int(level_count(domain))))) for name, domain in game.planner.levers.items()}
    design = GridDesign(axes)
    profiles = {name: model.parameters[name].check_column(each) for name, each in design.points(0, design.size).items()}
    standard = broadcast(fixed, design.size) | profiles
    if isinstance(model, HasStandardForm):
        standard = model.standard_form(standard)
    # Profiles that amount to the same policy are solved once, in the first spelling, and so tie exactly.
    firsts, places = _distinct(
        {name: values for name, values in standard.items() if (values != values[:1]).any()} or profiles
    )
    parts = []
    with progress_bar("Solving the game", len(firsts), "profiles") as bar:
        for start in range(0, len(firsts), _SOLVES_AT_ONCE):
            parts.append(solve(select(profiles, firsts[start : start + _SOLVES_AT_ONCE])))
            bar.update(len(parts[-1]))
    results = Results.join(parts)
    failed = results.status != OK
    solution = Solution(solved=int((~failed).sum()), failed=int(failed.sum()), reason=results.messages[failed.argmax()])
    if failed.all():
        return solution
    game.require_outcomes(model, results.outcomes)
    outcomes = game.with_total(results.outcomes)

    def trial_at(profile: int) -> Trial:
        policy = {name: to_python(values[profile]) for name, values in profiles.items()}
        return Trial(policy, {name: float(values[places[profile]]) for name, values in outcomes.items()})

    shape = [int(math.prod(map(level_count, player.levers.values()))) for player in game.players.values()]
    payoffs = np.stack([-player.costs(outcomes)[0][places].reshape(shape) for player in game.players.values()])
    gains = deviation_gains(payoffs).reshape(len(shape), -1)
    unsolved = sum(np.isnan(own).sum(axis=axis, keepdims=True) for axis, own in enumerate(payoffs))
    unsolved = np.broadcast_to(unsolved, shape).ravel()
    stable = np.flatnonzero((gains <= 0).all(axis=0))
    stable = stable[np.argsort(unsolved[stable], kind="stable")]
    for profile in stable[np.unique(places[stable], return_index=True)[1]]:
        solution.equilibria.append((trial_at(profile), gains[:, profile].tolist(), int(unsolved[profile])))
    if np.isfinite(costs := game.planner.costs(outcomes)[0]).any():
        solution.planner = trial_at(firsts[np.nanargmin(costs)])
    if not solution.equilibria:
        solution.cycle = [trial_at(profile).policy for profile in best_response_cycle(payoffs)]
    return solution
