"""The policy sections of a study: checking them, and running their searches."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from explorer.policy.curves import POINTS
from explorer.policy.folder import read_search, started_search, store_curves
from explorer.policy.front_plan import FrontPlan
from explorer.policy.games.game_plan import GamePlan
from explorer.policy.optimum_plan import OptimumPlan
from explorer.studies.declarations import Declarations
from explorer.studies.sections import Limits, Names, Ranges, Section, StudyError
from surrogates.surrogate import Surrogate
from sweeps.core.errors import warn
from sweeps.core.names import require
from sweeps.core.progress import say
from sweeps.core.types import to_python
from sweeps.execution.placement import Placement
from sweeps.inputs.members import member_values, whole_values
from sweeps.inputs.simplex import simplices
from sweeps.model.contract import Model


class Objective(Section):
    minimize: str | None = None
    maximize: str | None = None


class Planner(Objective):
    problem: str | None = None


class Player(Objective):
    levers: Ranges


class _Optimum(Objective):
    problem: str | None = None
    levers: Ranges | None = None
    constraints: dict[str, Limits] | None = None


class _Game(Section):
    game: str | None = None
    players: dict[str, Player] | None = None
    planner: Planner | None = None


class _Search(Section):
    title: str | None = None
    fixed: dict[str, Any] = {}
    trials: int | None = None
    replicates: int | None = None


class Optimize(_Optimum, _Search):
    uncertain: Ranges | None = None
    criterion: str | None = None
    scenarios: int | None = None
    guided: bool | None = None
    surrogate: bool = False


class Nash(_Game, _Search):
    starts: int | None = None


class Pareto(_Search):
    levers: Ranges
    minimize: Names | None = None
    maximize: Names | None = None
    constraints: dict[str, Limits] | None = None
    guided: bool | None = None


class Map(_Optimum, _Game):
    trials: int | None = None
    replicates: int | None = None


_DRAWS_FOR_MIDDLE = 64
_PLANS: dict[type[Section], Any] = {Optimize: OptimumPlan, Pareto: FrontPlan, Nash: GamePlan}


class PolicyStage:
    """The searches of a study. `inputs` and `learned` are those of its surrogate, and None means every outcome."""

    def __init__(self, model: Model, seed: int, inputs: Collection[str], learned: list[str] | None) -> None:
        self._model = model
        self._seed = seed
        self._inputs = inputs
        self._learned = learned
        self._sections: dict[str, Optimize | Pareto | Nash] = {}
        self.plans: dict[str, Any] = {}
        #: For each search that takes the study's replicates, what plans it with another number.
        self._replanners: dict[str, Callable[..., Any]] = {}

    def _certain(self, section: Optimize | Pareto | Nash) -> Any:
        arguments = section.arguments("surrogate", "uncertain", "criterion", "scenarios")
        return _PLANS[type(section)](self._model, seed=self._seed, **arguments)

    def levers(self, section: Optimize | Pareto | Nash) -> list[str]:
        return list(_varied(self._certain(section)))

    def add(self, name: str, section: Optimize | Pareto | Nash, declared: Declarations) -> None:
        """Check one section, or plan it again for a finished fit. This solves nothing."""
        if self._sections.get(name) is not section and name.casefold() in map(str.casefold, self.plans):
            raise StudyError("Another policy section has this name. Rename one.")
        make_plan = partial(_PLANS[type(section)], self._model, seed=self._seed)
        arguments = section.arguments("surrogate")
        # A search over whole paths cannot take a fit's draws.
        if isinstance(section, Optimize) and (section.uncertain or not self._certain(section).problem.over_paths):
            arguments |= declared.doubt(section.uncertain, section.fixed)
        arguments["fixed"] = declared.fixed_beside(_varied(make_plan(**arguments)), section.fixed)
        plan = make_plan(**arguments)
        if declared.is_random and section.replicates is None and (declared.replicates or 1) > (plan.replicates or 1):
            self._replanners[name] = partial(make_plan, **arguments)
            plan = make_plan(**arguments, replicates=declared.replicates)
        plan.fixed()
        if _uses_surrogate(section):
            for lever in plan.varied:
                require(lever, self._inputs, "input", "The study's surrogate")
            if self._learned:
                plan.problem.require_outcomes(self._learned, "The study's surrogate")
        self._sections[name] = section
        self.plans[name] = plan

    def run(self, folder: Path, placement: Placement, trained: Callable[[], Surrogate]) -> dict[str, Any]:
        folder.mkdir(exist_ok=True)
        results = {}
        for name in self.plans:
            say(f"Solving the policy problem {name}")
            plan = self._as_started(name, folder / name)
            start = {"surrogate": trained()} if _uses_surrogate(self._sections[name]) else {}
            results[name] = plan.run(folder / name, placement, **start)
            if _curves_are_cheap(plan, results[name]) and "curves" not in read_search(folder / name):
                store_curves(folder / name, results[name].tracer(placement.workers, placement.client))
        return results

    def _as_started(self, name: str, folder: Path) -> Any:
        """A search that was begun without the study's replicates goes on with its own."""
        plan = self.plans[name]
        started = started_search(folder) if name in self._replanners else None
        if not started or (stored := started["settings"].get("replicates")) == plan.replicates:
            return plan
        warn(
            f"The search in {folder} was started without the study's {plan.replicates} replicates, and continues so. "
            "Its result may rest on lucky runs. To get them, remove that folder."
        )
        return self._replanners[name](replicates=stored)

    def economy(self, name: str, policy: Mapping[str, Any]) -> dict[str, Any]:
        """Return the parameters of a search under a policy. Each uncertain one takes its middle value."""
        plan = self.plans[name]
        uncertainty = getattr(plan, "uncertainty", None)
        sample = uncertainty.sample(_DRAWS_FOR_MIDDLE, self._seed) if uncertainty else {}
        middle = {key: to_python(np.sort(values)[len(values) // 2]) for key, values in sample.items()}
        for names, _ in simplices(plan.varied):  # The medians of shares have another sum.
            middle |= {key: float(sample[key].mean()) for key in names if key in sample}
        groups = plan.model.input_groups
        policy = member_values(policy, groups.among(plan.varied))
        chosen = middle | {lever: policy[lever] for lever in plan.varied if lever in policy}
        return plan.fixed() | whole_values(chosen, groups)

    def economies(self, searches: Mapping[str, str], results: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        """For each label, return the parameters under the policy that its search chose.

        A game contributes its worst equilibrium, and nothing if it has none.
        """
        economies = {}
        for label, name in searches.items():
            is_game = isinstance(self._sections[name], Nash)
            for policy in results[name].equilibria.to_dict("records")[-1:] if is_game else [results[name].policy]:
                economies[label] = self.economy(name, policy)
        return economies


def _varied(plan: Any) -> set[str]:
    """A search may have knots of its own, so its groups go by their names too."""
    return plan.model.input_groups.covered(plan.varied)


def _uses_surrogate(section: Section) -> bool:
    return isinstance(section, Optimize) and section.surrogate


def _curves_are_cheap(plan: Any, result: Any) -> bool:
    """The report shows the curves through a result if they take fewer solves than its search, or fit in one panel."""
    solves = result.solved + result.failed
    if isinstance(plan, OptimumPlan):
        return bool(plan.problem.size * POINTS <= solves)
    if not (isinstance(plan, GamePlan) and plan.has_curves):
        return False
    return all(player.size == 1 for player in plan.game.players.values())
