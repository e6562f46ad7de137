"""The governments' problems and games."""

from explorer.models.tariffs.declarations import COUNTRIES, LEVERS, PARAMETERS
from sweeps.inputs.ranges import PATH
from sweeps.model.protocols import DeclaredGame, DeclaredProblem

_HUMP = {each.name: each.sweep for each in PARAMETERS if each.name in LEVERS or each.name.startswith("policy_")}

PROBLEMS: dict[str, DeclaredProblem] = {
    "planner": {"levers": dict.fromkeys(LEVERS, PATH), "maximize": "welfare", "fixed": {"trade_war": False}},
    "hump": {"levers": _HUMP, "maximize": "welfare", "trials": 600},
}
GAMES: dict[str, DeclaredGame] = {
    "open-loop": {
        "players": {
            country: {
                "levers": {name: PATH for name in LEVERS if name[-1] == country},
                "maximize": f"welfare_{country}",
            }
            for country in COUNTRIES
        },
        "planner": {"problem": "planner"},
        "fixed": {"trade_war": True},
    }
}
