"""Solving a finite game by trying every profile. The list of equilibria is then complete, and so is their check."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from explorer.numerics.finite_games import best_response_cycle, gains_beyond_rounding
from explorer.policy.games.game import Equilibrium, Game, Solution
from explorer.policy.solving import Solver
from explorer.search.task import Trial, level_count
from sweeps.core.progress import progress_bar
from sweeps.core.types import to_python
from sweeps.inputs.designs import GridDesign
from sweeps.inputs.points import Points, broadcast, select
from sweeps.inputs.ranges import Choice
from sweeps.model.protocols import HasStandardForm
from sweeps.model.results import Results

MOST_PROFILES = 2**20


def is_enumerable(game: Game) -> bool:
    return game.planner.point_count <= MOST_PROFILES and not game.planner.over_paths


def _distinct(points: Points) -> tuple[np.ndarray, np.ndarray]:
    """Return the first row of each distinct point, in order, and the place of every row among those."""
    places = pd.DataFrame(points).groupby(list(points), sort=False).ngroup().to_numpy()
    return np.unique(places, return_index=True)[1], places


def enumerate_game(game: Game, fixed: Mapping[str, Any], solver: Solver) -> Solution:
    model = solver.model
    axes = {name: Choice(tuple(domain.grid(int(level_count(domain))))) for name, domain in game.planner.domains.items()}
    design = GridDesign(axes)
    profiles = {name: model.parameters[name].check_column(each) for name, each in design.points(0, design.size).items()}
    varying = profiles
    if isinstance(model, HasStandardForm):
        # Profiles that amount to the same policy are solved once, in the first spelling, and so tie exactly.
        standard = model.standard_form(broadcast(fixed, design.size) | profiles)
        varying = {name: values for name, values in standard.items() if (values != values[:1]).any()} or profiles
    firsts, places = _distinct(varying)
    parts = []
    with progress_bar("Solving the game", len(firsts), "profiles") as bar:
        for piece in solver.pieces(len(firsts)):
            parts.append(solver.solve(select(profiles, firsts[piece])))
            bar.update(len(parts[-1]))
    results = Results.join(parts)
    solution = Solution()
    solution.count(results)
    if not solution.solved:
        return solution
    outcomes = results.outcomes

    def trial_at(profile: int) -> Trial:
        policy = {name: to_python(values[profile]) for name, values in profiles.items()}
        return Trial(policy, {name: float(values[places[profile]]) for name, values in outcomes.items()})

    shape = [int(player.point_count) for player in game.players.values()]
    payoffs = np.stack([-player.costs(outcomes)[0][places].reshape(shape) for player in game.players.values()])
    gains = gains_beyond_rounding(payoffs).reshape(len(shape), -1)
    unsolved = sum(np.isnan(own).sum(axis=axis, keepdims=True) for axis, own in enumerate(payoffs))
    unsolved = np.broadcast_to(unsolved, shape).ravel()
    stable = np.flatnonzero((gains <= 0).all(axis=0))
    stable = stable[np.argsort(unsolved[stable], kind="stable")]
    for profile in stable[np.unique(places[stable], return_index=True)[1]]:
        solution.equilibria.append(Equilibrium(trial_at(profile), gains[:, profile].tolist(), int(unsolved[profile])))
    if np.isfinite(costs := game.planner.costs(outcomes)[0]).any():
        solution.planner = trial_at(firsts[np.nanargmin(costs)])
    if not solution.equilibria:
        solution.cycle = [trial_at(profile).point for profile in best_response_cycle(payoffs)]
    return solution
