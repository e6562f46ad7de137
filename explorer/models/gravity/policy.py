"""The governments' levers, problems and games. The paper leaves optimal policy open, so these are ours."""

from typing import Any

from explorer.models.gravity.declarations import country_names, pair_name
from sweeps.inputs.ranges import LogRange
from sweeps.model.protocols import DeclaredGame, DeclaredPlayer, DeclaredProblem

_TRADE = LogRange(1, 1.5)
_MOBILITY = LogRange(1, 4)


def _levers(own: int, count: int) -> dict[str, Any]:
    """A country sets the friction on its own imports and on its visitors."""
    others = [other for other in range(count) if other != own]
    return {f"trade_friction_{pair_name(own, other, count)}": _TRADE for other in others} | {
        f"mobility_friction_{pair_name(other, own, count)}": _MOBILITY for other in others
    }


def problems(count: int) -> dict[str, DeclaredProblem]:
    every_lever = {name: each for own in range(count) for name, each in _levers(own, count).items()}
    window = {"mobility_friction": _MOBILITY, "policy_start_day": (0, 120), "policy_end_day": (60, 300)}
    return {
        "planner": {"levers": every_lever, "minimize": "world_welfare_loss", "fixed": {"preset": "wage_distancing"}},
        "window": {"levers": window, "minimize": "world_welfare_loss", "fixed": {"preset": "behavioural_symmetric"}},
    }


def games(count: int) -> dict[str, DeclaredGame]:
    players: dict[str, DeclaredPlayer] = {
        name: {"levers": _levers(own, count), "minimize": f"welfare_loss_total_{name}"}
        for own, name in enumerate(country_names(count))
    }
    planner = {"minimize": "world_welfare_loss"}
    return {"frictions": {"players": players, "planner": planner, "fixed": {"preset": "wage_distancing"}, "starts": 2}}
