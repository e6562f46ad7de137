"""Policies that are whole paths. With thousands of numbers to choose, they are climbed by the model's gradients.

A climb is local: it ends at the top of the hill that it starts on.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from explorer.policy.games.game import Game, Solution
from explorer.policy.problem import Policy, PolicyError, Problem, Trial
from explorer.policy.results import Optimum
from explorer.policy.solving import as_trial
from sweeps.core.errors import warn
from sweeps.core.progress import progress_bar
from sweeps.core.types import Floats
from sweeps.model.contract import Model
from sweeps.model.protocols import HasGradients

MOST_SOLVES = 1000  # of one climb
MOST_ROUNDS = 40
SETTLED = 1e-7  # a gain this small, against the size of the payoff, is none


class Climber:
    def __init__(self, model: Model, fixed: Mapping[str, Any], whole: Problem) -> None:
        assert isinstance(model, HasGradients)
        self._model, self._fixed, self._levers = model, fixed, list(whole.levers)
        # No policy is solved first, so that a mistake in the economy gets the model's own message.
        self.baseline = self.trial(whole.no_policy)
        if not self.baseline.outcomes:
            raise PolicyError(f"The search starts from no policy, which cannot be solved: {self.baseline.message}.")
        self._control = model.path_control({**fixed, **whole.no_policy}, self._levers)
        self.coordinates = self._control.start
        #: The objective at each solve; NaN where it failed.
        self.values: list[float] = []

    def trial(self, policy: Policy | None = None) -> Trial:
        policy = policy or self._control.policy(self.coordinates)
        return as_trial(policy, self._model.solve_checked({}, {**self._fixed, **policy}, 1), 0)

    def climb(self, problem: Problem, most_solves: int = MOST_SOLVES) -> tuple[Floats, float, float]:
        """The best coordinates that this problem's levers can reach from here, their cost, and the gain."""
        ((outcome, sign),) = problem.signs.items()
        own, moved = [self._levers.index(name) for name in problem.levers], self.coordinates.copy()
        costs: list[float] = []

        def cost(flat: Floats) -> tuple[float, Floats]:
            moved[:, own] = flat.reshape(len(moved), len(own))
            answer = self._control.value_and_slopes(moved, outcome)
            self.values.append(answer[0] if answer else np.nan)
            if answer is None and not costs:
                raise PolicyError("The model has no gradient where the search starts. Try a milder economy.")
            if answer is None:  # a wall, from which the line search steps back
                return costs[0] + abs(costs[0]) + 1, np.zeros(len(flat))
            costs.append(sign * answer[0])
            return costs[-1], sign * answer[1][:, own].ravel()

        bounds = optimize.Bounds(*np.tile(self._control.bounds[own], (len(moved), 1)).T)
        options = {"maxfun": most_solves, "maxiter": most_solves, "ftol": 1e-11, "gtol": 1e-5, "maxcor": 20}
        found = optimize.minimize(
            cost, moved[:, own].ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        if found.status == 1:
            warn(f"The paths were still improving after {found.nfev} solves, so they may fall short of the best.")
        moved[:, own] = found.x.reshape(len(moved), len(own))
        return moved, float(found.fun), max(costs[0] - float(found.fun), 0.0)


def climb_to_optimum(model: Model, problem: Problem, fixed: Mapping[str, Any], most_solves: int | None) -> Optimum:
    climber, ((objective, sign),) = Climber(model, fixed, problem), problem.signs.items()
    climber.coordinates = climber.climb(problem, most_solves or MOST_SOLVES)[0]
    best, none, failed = climber.trial(), climber.baseline, np.isnan(climber.values)
    return Optimum(
        policy=best.policy,
        objective=objective,
        value=best.outcomes[objective],
        outcomes=best.outcomes,
        baseline=dict(policy=none.policy, outcomes=none.outcomes, feasible=True, value=none.outcomes[objective]),
        gain=sign * (none.outcomes[objective] - best.outcomes[objective]) + 0.0,
        predicted=None,
        fresh=None,
        solved=int((~failed).sum()),
        failed=int(failed.sum()),
        trials=pd.DataFrame({objective: climber.values, "status": np.where(failed, "failed", "ok")}),
        study=None,
    )


def play_paths(model: Model, game: Game, fixed: Mapping[str, Any], with_planner: bool) -> Solution:
    """An open-loop equilibrium: players take turns to climb, until a whole round gains nothing."""
    climber, solution = Climber(model, fixed, game.planner), Solution()
    with progress_bar("Best responses", MOST_ROUNDS, "rounds") as bar:
        for _ in range(MOST_ROUNDS):
            before, gains = climber.coordinates, []
            for player in game.players.values():
                reply, cost, gain = climber.climb(player)
                gains.append(gain)
                if gain > SETTLED * max(abs(cost), 1):
                    climber.coordinates = reply
            bar.update()
            if climber.coordinates is before:
                solution.equilibria.append((climber.trial(), gains, 0))
                break
    if with_planner:
        climber.coordinates = climber.climb(game.planner)[0]
        solution.planner = climber.trial()
    solution.failed = int(np.isnan(climber.values).sum())
    solution.solved = len(climber.values) - solution.failed
    return solution
