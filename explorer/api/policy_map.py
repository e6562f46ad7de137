"""`policy_map` makes a model of an optimum or of a game."""

from collections.abc import Mapping
from typing import Any

from explorer.api.get_model import get_model
from explorer.policy.declared import with_declared
from explorer.policy.games.game_plan import GamePlan
from explorer.policy.maps import PolicyMap
from explorer.policy.optimum_plan import OptimumPlan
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
    replicates: int | None = None,
    trials: int | None = None,
    seed: int = 0,
) -> Model:
    """Make a model that solves a policy problem or a game for each economy, to sweep and learn like any other.

    Parameters
    ----------
    model : str or Model
        The model.
    levers, minimize, maximize, constraints, problem
        For a map of optima, as in `optimize`.
    players, planner, game
        For a map of games, as in `nash`.
    replicates : int, optional
        The number of seeds that each policy meets. The default for a model that takes `seed` is 32.
    trials : int, optional
        The number of policies to solve for an optimum or a best response. The default is 20, and 25 more per lever.
    seed : int
        The seed of the searches.

    Returns
    -------
    Model
        Its parameters are the model's, without the levers. Its outcomes are the model's under the best policy, with
        `best_<lever>` and `gain`. For a game they are those of the worst equilibrium, with `nash_<lever>`,
        `planner_<lever>`, `welfare_lost` and `equilibria`. An outcome of the model with one of these names becomes
        `model_<name>`. A random model's numbers are from fresh seeds, and `gain` or `welfare_lost` gets a column
        `<name>_standard_error`.

    Examples
    --------
    >>> best_cut = explorer.policy_map("travel", problem="small-region", trials=20)
    >>> best_cut.simulate(r0=3).outcomes["gain"] >= 0
    True
    """
    base = get_model(model)
    search = {"levers": levers, "minimize": minimize, "maximize": maximize, "constraints": constraints}
    is_game = any(each is not None for each in (players, planner, game))
    if is_game and any(each is not None for each in (*search.values(), problem)):
        raise ParameterError("Give the arguments of an optimum or those of a game, not both.")
    given = {"players": players, "planner": planner} if is_game else search
    kind, name = ("game", game) if is_game else ("problem", problem)
    arguments = with_declared(base, kind, name, given | {"trials": trials, "replicates": replicates})
    fixed = arguments.pop("fixed", {})
    plan = GamePlan(base, None, seed, **arguments) if is_game else OptimumPlan(base, None, seed, **arguments)
    return PolicyMap(plan, base.apply_preset(fixed, plan.varied))
