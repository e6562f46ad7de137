"""`nash` finds what governments do when they do not cooperate, and what that costs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from explorer.api.get_model import get_model
from explorer.policy.games.equilibria import Plan
from explorer.policy.results import Equilibria
from sweeps.model.contract import Model


def nash(
    model: str | Model,
    players: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    planner: Mapping[str, str] | None = None,
    fixed: Mapping[str, Any] | None = None,
    game: str | None = None,
    starts: int | None = None,
    trials: int | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    workers: int | None = None,
    client: Any = None,
) -> Equilibria:
    """Find a game's pure equilibria, the planner's solution and the welfare lost between them.

    A game of choices and whole numbers with up to 2^20 profiles is solved exhaustively; any other by best responses.

    Parameters
    ----------
    players
        For each name, a dict of `levers` and `minimize` or `maximize`. Without players, one of `model.games` is solved.
    planner
        A dict of `minimize` or `maximize`. The default is the sum of the players' payoffs. A planner with levers of
        its own is `{"problem": name}`, one of `model.problems`.
    game
        The name of one of `model.games`. Other arguments change it.
    starts, trials
        For best responses: the starting profiles (4), and the solves for each reply (20, and 25 a lever).
    out, workers, client
        As in `optimize`. A finished game is read back from `out`; an interrupted one starts again.
    """
    given = {"players": players, "planner": planner, "fixed": fixed, "starts": starts, "trials": trials}
    return Plan(get_model(model), game, seed, **given).run(out, workers, client)
