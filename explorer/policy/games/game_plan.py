"""The checked arguments of `nash`, and its search."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from explorer.policy.curves import Curves
from explorer.policy.declared import with_declared
from explorer.policy.folder import read_search, store_result, with_nan
from explorer.policy.games.continuous import ContinuousGame
from explorer.policy.games.enumeration import enumerate_game, is_enumerable
from explorer.policy.games.equilibria import Equilibria
from explorer.policy.games.fresh_seeds import doubtful_players, score_afresh
from explorer.policy.games.game import Game, Solution
from explorer.policy.games.open_loop import play_paths
from explorer.policy.games.replies import trace_responses
from explorer.policy.inner_optimum import quick_strategy
from explorer.policy.optimum_plan import OptimumPlan
from explorer.policy.paths import open_paths
from explorer.policy.plan import DEFAULT_REPLICATES, MOST_TRIALS, Plan
from explorer.policy.problem import Policy, PolicyError
from explorer.policy.results import Tracer
from explorer.policy.solve_log import logging_to
from explorer.policy.solving import Solver, open_solver
from sweeps.core.checks import whole_number
from sweeps.core.errors import ParameterError, warn
from sweeps.execution.placement import Placement
from sweeps.model.contract import Model
from sweeps.model.unchanged import while_unchanged

DEFAULT_STARTS = 4
MOST_STARTS = 1024
_FEWEST_TRIALS = 10  # Fewer solves find no reply.


class GamePlan(Plan):
    kind = "nash"

    def __init__(self, model: Model, game: str | None = None, seed: int = 0, **given: Any) -> None:
        arguments = with_declared(model, "game", game, given)
        players = arguments.get("players")
        for player in players.values() if isinstance(players, Mapping) else ():
            model = model.declaring(player.get("levers") if isinstance(player, Mapping) else None)
        super().__init__(model, seed, arguments, DEFAULT_REPLICATES)
        planner = arguments.get("planner")
        self.planner_plan = None
        if isinstance(planner, Mapping) and list(planner) == ["problem"]:
            self.planner_plan = OptimumPlan(model, planner["problem"], seed)
            planner = {goal: name for name, goal in self.planner_plan.problem.to_json()["objectives"].items()}
        self.game = Game.check(model, players, planner)
        starts = arguments.get("starts")
        self.starts = whole_number("starts", DEFAULT_STARTS if starts is None else starts, 1, MOST_STARTS)
        trials = arguments.get("trials")
        self.trials = None if trials is None else whole_number("trials", trials, _FEWEST_TRIALS, MOST_TRIALS)
        self.varied = {**self.game.planner.domains}

    def problem_settings(self) -> dict[str, Any]:
        players = {name: player.to_json() for name, player in self.game.players.items()}
        planner = self.planner_plan.settings() if self.planner_plan else self.game.planner.to_json()["objectives"]
        return {"players": players, "planner": planner, "seed": self.seed, "starts": self.starts, "trials": self.trials}

    @property
    def has_curves(self) -> bool:
        return len(self.game.players) == 2 and not self.game.planner.over_paths

    def run(self, out: str | Path | None, placement: Placement) -> Equilibria:
        with self.begun(out) as (plan, folder), placement.held() as shared:
            if stored := folder and read_search(folder)["result"]:
                result = plan._from_stored(with_nan(stored), placement)
            else:
                with open_solver(plan.model, plan.fixed(), shared) as runs:
                    result = plan.solve(plan.fixed(), runs, self.seed, shared, folder)
                store_result(folder, result.to_dict())
        if plan.is_version_1:
            warn(
                f"The equilibria in {folder} were found by an older rule, which could lose ties and accept a false "
                "equilibrium beside a large penalty. To find them again, choose another folder."
            )
        if result.failed:
            warn(
                f"{result.failed:,} of {result.failed + result.solved:,} solves failed and were left out, so an "
                "equilibrium may be missing. The column unsolved_deviations shows which ones are not fully checked."
            )
        if result.fresh is not None and (names := doubtful_players(result.objectives, result.fresh.to_dict("records"))):
            warn(f"On fresh seeds, {' and '.join(names)} would gain by deviating. Give more `replicates`.")
        return result

    def solve(
        self,
        fixed: dict[str, Any],
        runs: Solver,
        seed: int,
        placement: Placement | None = None,
        folder: Path | None = None,
    ) -> Equilibria:
        """`seed` gives the seeds of a random model. Without a placement, the game is one row of a map."""
        game = self.game
        runs = game.with_total(runs)
        solver = logging_to(folder, "game", self.seeds(seed).averaging(runs))
        if is_enumerable(game):
            solution = enumerate_game(game, fixed, solver)
        elif game.planner.over_paths:
            with open_paths(self.model, fixed, game.planner, placement or Placement(), folder) as paths:
                solution = play_paths(game, paths, self.trials, self.planner_plan is None)
        else:
            solution = ContinuousGame(game, solver, self.trials, self.seed).run(self.starts, self.planner_plan is None)
        if self.planner_plan:
            self._add_planner(self.planner_plan, fixed, solution, placement or Placement(), folder)
        result = self._result(solution, placement or Placement())
        if not self.replicates:
            return result
        rows = score_afresh(
            game,
            self.fresh_seeds(seed),
            runs,
            self._profiles(result.equilibria),
            result.planner["policy"],
            placement is not None,
        )
        return replace(result, fresh=pd.DataFrame(rows))

    def _add_planner(
        self, plan: OptimumPlan, fixed: dict[str, Any], solution: Solution, placement: Placement, folder: Path | None
    ) -> None:
        """The planner solves a problem of its own, in the game's economy as far as that problem does not fix it."""
        shared = {name: value for name, value in fixed.items() if name not in plan.varied}
        economy = self.model.fixed_values(shared | plan.given_fixed, plan.varied)
        if plan.problem.over_paths:
            with open_paths(self.model, economy, plan.problem, placement, folder, "planner") as paths:
                solution.planner = paths.find_optimum(plan.problem, plan.trials)
            solution.solved += len(paths.values) - paths.failed
            solution.failed += paths.failed
            return
        with open_solver(self.model, economy, placement) as solver:
            found = plan.inner().find(logging_to(folder, "planner", solver), economy, quick_strategy(self.seed))
        solution.planner = found.best
        solution.solved += found.solved
        solution.failed += found.failed

    def _result(self, solution: Solution, placement: Placement) -> Equilibria:
        game = self.game
        planner = solution.planner
        if planner is None:
            raise PolicyError(f"No profile of the game could be solved. One said: {solution.reason or 'undefined'}.")
        objective = game.planner.objective
        gain_columns = [f"deviation_gain_{name}" for name in game.players]
        rows = [
            trial.point
            | trial.outcomes
            | dict(zip(gain_columns, gains, strict=True))
            | {"welfare_lost": game.planner.sign * (trial.outcomes[objective] - planner.outcomes[objective]) + 0.0}
            | {"unsolved_deviations": unsolved}
            for trial, gains, unsolved in solution.equilibria
        ]
        columns = dict.fromkeys([*self.varied, *planner.outcomes, *gain_columns, "welfare_lost", "unsolved_deviations"])
        frame = pd.DataFrame(rows, columns=list(columns)).sort_values("welfare_lost", kind="stable", ignore_index=True)
        return Equilibria(
            equilibria=frame,
            objectives={name: player.objective for name, player in game.players.items()},
            planner={
                "objective": objective,
                "policy": planner.point,
                "value": planner.outcomes[objective],
                "outcomes": planner.outcomes,
            },
            welfare_lost=float(frame["welfare_lost"].max()) if rows else math.nan,
            cycle=pd.DataFrame(solution.cycle),
            exhaustive=is_enumerable(game),
            groups=self.lever_groups(planner.point),
            solved=solution.solved,
            failed=solution.failed,
            tracer=Tracer(while_unchanged(self.model, partial(self._trace, frame)), placement.time_limit),
        )

    def _from_stored(self, stored: dict[str, Any], placement: Placement) -> Equilibria:
        frames = {name: pd.DataFrame(stored[name]) for name in ("equilibria", "cycle", "fresh") if name in stored}
        return Equilibria(
            **stored | frames,
            tracer=Tracer(
                while_unchanged(self.model, partial(self._trace, frames["equilibria"])), placement.time_limit
            ),
        )

    def _profiles(self, equilibria: pd.DataFrame) -> list[Policy]:
        return list(equilibria.reindex(columns=list(self.varied)).to_dict("records"))

    def _trace(self, equilibria: pd.DataFrame, placement: Placement) -> Curves:
        if not self.has_curves:
            raise ParameterError("Best-response curves are for two players whose levers are numbers or choices.")
        planner = self.game.planner
        profiles = self._profiles(equilibria)[::-1] or [planner.point_at(np.full(planner.size, 0.5))]
        with open_solver(self.model, self.fixed(), placement) as runs:
            return trace_responses(self.game, self.seeds(self.seed).averaging(runs), profiles, self.trials, self.seed)
