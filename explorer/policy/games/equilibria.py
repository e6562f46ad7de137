"""`nash`: what governments do when they do not cooperate, and what that costs."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.policy import optimum
from explorer.policy.games.best_responses import BestResponses
from explorer.policy.games.enumeration import MOST_PROFILES, enumerate_game, profile_count
from explorer.policy.games.game import Game, Solution
from explorer.policy.inner_optimum import find_optimum
from explorer.policy.journal import as_started, open_folder, read_search, store_result
from explorer.policy.paths import play_paths
from explorer.policy.problem import PolicyError, with_declared
from explorer.policy.recording import MOST_TRIALS
from explorer.policy.results import Equilibria
from explorer.policy.solving import Solve, open_solver
from sweeps.core.checks import whole_number
from sweeps.core.errors import warn
from sweeps.core.types import Scalar
from sweeps.inputs.seeds import check_seed
from sweeps.model.contract import Model

DEFAULT_STARTS = 4


class Plan:
    """The checked arguments of `nash`. Making one solves nothing."""

    def __init__(self, model: Model, game: str | None = None, seed: int = 0, **given: Any) -> None:
        arguments = with_declared(model, "game", game, given).get
        self.model, self.seed = model, check_seed(seed)
        planner, self.planner_plan = arguments("planner"), None
        if isinstance(planner, Mapping) and list(planner) == ["problem"]:
            self.planner_plan = optimum.Plan(model, planner["problem"], seed)
            planner = {goal: name for name, goal in self.planner_plan.problem.to_json()["objectives"].items()}
        self.game = Game.check(model, arguments("players"), planner)
        starts, trials = arguments("starts"), arguments("trials")
        self.starts = whole_number("starts", DEFAULT_STARTS if starts is None else starts, 1, 1024)
        self.trials = None if trials is None else whole_number("trials", trials, 10, MOST_TRIALS)
        self.varied = list(self.game.planner.levers)
        self._given_fixed = arguments("fixed")

    def fixed(self) -> dict[str, Scalar]:
        return self.model.fixed_values(self._given_fixed, self.varied)

    def settings(self) -> dict[str, Any]:
        players = {name: player.to_json() for name, player in self.game.players.items()}
        effort = {"seed": self.seed, "starts": self.starts, "trials": self.trials}
        planner = self.planner_plan.settings() if self.planner_plan else self.game.planner.to_json()["objectives"]
        return {"players": players, "planner": planner, **effort}

    def run(self, out: str | Path | None, workers: int | None, client: Any) -> Equilibria:
        self.model = as_started(self.model, out)
        fixed = self.fixed()
        with (
            open_solver(self.model, fixed, self.seed, workers, client) as solve,
            open_folder(out, "nash", self.model, fixed, self.settings()) as folder,
        ):
            stored = read_search(folder)["result"] if folder else None
            result = _from_stored(stored) if stored else self.solve(fixed, solve)
            store_result(folder, result.to_dict())
        if result.failed:
            warn(
                f"{result.failed:,} of {result.failed + result.solved:,} solves failed and were left out, so an "
                "equilibrium may be missing. The column unsolved_deviations shows which ones are not fully checked."
            )
        return result

    def solve(self, fixed: dict[str, Scalar], solve: Solve) -> Equilibria:
        game, with_planner = self.game, self.planner_plan is None
        exhaustive = profile_count(game) <= MOST_PROFILES and not game.planner.over_paths
        if exhaustive:
            solution = enumerate_game(self.model, game, fixed, solve)
        elif game.planner.over_paths:
            solution = play_paths(self.model, game, fixed, with_planner)
        else:
            solution = BestResponses(self.model, game, solve, self.trials, self.seed).run(self.starts, with_planner)
        if self.planner_plan:
            self._add_planner(self.planner_plan, fixed, solution)
        if solution.planner is None:
            raise PolicyError(f"No profile of the game could be solved. One said: {solution.reason or 'undefined'}.")
        ((objective, sign),), planner = game.planner.signs.items(), solution.planner
        gain_columns = [f"deviation_gain_{name}" for name in game.players]
        rows = [
            trial.policy
            | trial.outcomes
            | dict(zip(gain_columns, gains, strict=True))
            | {"welfare_lost": sign * (trial.outcomes[objective] - planner.outcomes[objective]) + 0.0}
            | {"unsolved_deviations": unsolved}
            for trial, gains, unsolved in solution.equilibria
        ]
        columns = dict.fromkeys(
            [*game.planner.levers, *planner.outcomes, *gain_columns, "welfare_lost", "unsolved_deviations"]
        )
        frame = pd.DataFrame(rows, columns=list(columns)).sort_values("welfare_lost", kind="stable", ignore_index=True)
        return Equilibria(
            equilibria=frame,
            objectives={name: next(iter(player.signs)) for name, player in game.players.items()},
            planner={
                "objective": objective,
                "policy": planner.policy,
                "value": planner.outcomes[objective],
                "outcomes": planner.outcomes,
            },
            welfare_lost=float(frame["welfare_lost"].max()) if rows else math.nan,
            cycle=pd.DataFrame(solution.cycle),
            exhaustive=exhaustive,
            solved=solution.solved,
            failed=solution.failed,
        )

    def _add_planner(self, plan: optimum.Plan, fixed: dict[str, Scalar], solution: Solution) -> None:
        """The planner solves a problem of its own, in the game's economy as far as that problem does not fix it."""
        shared = {name: value for name, value in fixed.items() if name not in plan.varied}
        economy = self.model.fixed_values(shared | dict(plan.given_fixed), plan.varied)
        with open_solver(self.model, economy, self.seed) as solve:
            found = find_optimum(plan, economy, solve)
        solution.planner = found.best
        solution.solved, solution.failed = solution.solved + found.solved, solution.failed + found.failed


def _from_stored(stored: Any) -> Any:
    def with_nan(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: with_nan(each) for key, each in value.items()}
        return list(map(with_nan, value)) if isinstance(value, list) else math.nan if value is None else value

    stored = with_nan(stored)
    return Equilibria(**stored | {name: pd.DataFrame(stored[name]) for name in ("equilibria", "cycle")})
