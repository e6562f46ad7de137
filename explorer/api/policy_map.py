"""`policy_map` makes a model of an optimum or of a game."""

from collections.abc import Mapping
from typing import Any

from explorer.api.get_model import get_model
from explorer.policy import optimum
from explorer.policy.games import equilibria
from explorer.policy.maps import PolicyMap
from explorer.policy.problem import with_declared
from sweeps.core.errors import ParameterError
from sweeps.model.contract import Model


def policy_map(
    model: str | Model,
    *,
    levers: Mapping[str, Any] | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
    constraints: Mapping[str, tuple[float | None, float | None]] | None = None,
    problem: str | None = None,
    players: Mapping[str, Mapping[str, Any]] | None = None,
    planner: Mapping[str, str] | None = None,
    game: str | None = None,
    trials: int | None = None,
    seed: int = 0,
) -> Model:
    """A model that solves a policy problem or a game for each economy, to sweep and learn like any other.

    Give the arguments of `optimize` or those of `nash`. Its parameters are the model's, less the levers. Its outcomes
    are the model's under the best policy, with `best_<lever>` and `gain`; or under the worst equilibrium, with
    `nash_<lever>`, `planner_<lever>`, `welfare_lost` and `equilibria`.
    """
    base = get_model(model)
    search = {"levers": levers, "minimize": minimize, "maximize": maximize, "constraints": constraints}
    is_game = any(each is not None for each in (players, planner, game))
    if is_game and any(each is not None for each in (*search.values(), problem)):
        raise ParameterError("Give the arguments of an optimum or those of a game, not both.")
    given = {"players": players, "planner": planner} if is_game else search
    kind, name = ("game", game) if is_game else ("problem", problem)
    arguments = with_declared(base, kind, name, given | {"trials": trials})
    fixed = arguments.pop("fixed", {})
    plan = (equilibria.Plan if is_game else optimum.Plan)(base, None, seed, **arguments)
    return PolicyMap(base, plan, base.apply_preset(fixed, plan.varied))
