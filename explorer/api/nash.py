"""`nash` finds what governments do when they do not cooperate, and what that costs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from explorer.api.get_model import get_model
from explorer.policy.games.equilibria import Equilibria
from explorer.policy.games.game_plan import GamePlan
from sweeps.execution.placement import Placement
from sweeps.model.contract import Model


def nash(
    model: str | Model,
    players: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    planner: Mapping[str, str] | None = None,
    fixed: Mapping[str, Any] | None = None,
    game: str | None = None,
    starts: int | None = None,
    replicates: int | None = None,
    trials: int | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    workers: int | None = None,
    client: Any = None,
    time_limit: float | None = None,
) -> Equilibria:
    """Find a game's pure equilibria, the planner's solution, and the welfare that is lost between them.

    A game of choices and whole numbers with up to 2^20 profiles is solved exhaustively. In any other, each equilibrium
    has passed a check of deviations that is separate from the search, but some may be missing.

    Parameters
    ----------
    model : str or Model
        The model.
    players : mapping, optional
        For each name, a dict of `levers` and `minimize` or `maximize`. Without players, one of `model.games` is solved.
    planner : mapping, optional
        A dict of `minimize` or `maximize`. The default is the sum of the players' payoffs. A planner with levers of
        its own is `{"problem": name}`, one of `model.problems`.
    fixed : mapping, optional
        Values for other parameters. The rest take their defaults.
    game : str, optional
        The name of one of `model.games`. Other arguments change it.
    starts : int, optional
        The number of profiles from which best responses start. The default is 4.
    replicates : int, optional
        The number of seeds that each policy meets. The default for a model that takes `seed` is 32.
    trials : int, optional
        The most solves for each best response. The default is 20, and 25 more per lever, or 1,000 for whole paths.
    seed : int
        The seed of everything random.
    out : str or Path, optional
        A folder for the search. Called again, it continues where it stopped.
    workers, client
        Solve on Dask, as in `sweep`. Without them, one solve runs at a time.
    time_limit : float, optional
        Seconds after which a solve is stopped and counts as failed.

    Returns
    -------
    Equilibria
        Its `equilibria` has one row for each, with the levers, the outcomes and `welfare_lost`.

    Examples
    --------
    >>> @explorer.model(parameters={"a": (0, 10), "b": (0, 10)})
    ... def cournot(a, b):
    ...     return {"profit_a": a * (9 - a - b), "profit_b": b * (9 - a - b)}
    >>> players = {name: {"levers": {name: (0, 10)}, "maximize": f"profit_{name}"} for name in "ab"}
    >>> explorer.nash(cournot, players, starts=1).equilibria[["a", "b", "welfare_lost"]].round(2).values.tolist()
    [[3.0, 3.0, 2.25]]
    """
    plan = GamePlan(
        get_model(model),
        game,
        seed,
        players=players,
        planner=planner,
        fixed=fixed,
        starts=starts,
        replicates=replicates,
        trials=trials,
    )
    return plan.run(out, Placement(workers, client, time_limit))
