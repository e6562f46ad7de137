"""The governments' levers, problems and games."""

import numpy as np

from explorer.models.travel.declarations import REGIONS
from sweeps.inputs.points import Points
from sweeps.model.protocols import DeclaredGame, DeclaredPlayer, DeclaredProblem

LEVELS = [0.0, 0.25, 0.5, 0.75, 0.99]
THRESHOLD_LEVELS = [step / 400 for step in range(13)]
_CUT = (0, 0.99)
_THRESHOLD = (0, 0.03)

PROBLEMS: dict[str, DeclaredProblem] = {
    "small-region": {
        "levers": {"outbound_cut_home": _CUT, "inbound_cut_home": _CUT, "threshold_home": _THRESHOLD},
        "minimize": "welfare_loss_home",
        "fixed": {"home_share": 1e-5},
    },
    "planner": {
        "levers": {
            **{f"inbound_cut_{region}": _CUT for region in REGIONS},
            **{f"threshold_{region}": _THRESHOLD for region in REGIONS},
        },
        "minimize": "welfare_loss",
    },
}


def _game(**levers: list[float]) -> DeclaredGame:
    players: dict[str, DeclaredPlayer] = {
        region: {
            "levers": {f"{lever}_{region}": levels for lever, levels in levers.items()},
            "maximize": f"value_{region}",
        }
        for region in REGIONS
    }
    return {"players": players, "planner": {"minimize": "welfare_loss"}}


GAMES: dict[str, DeclaredGame] = {
    "cuts": _game(outbound_cut=LEVELS, inbound_cut=LEVELS),
    "threshold": _game(outbound_cut=LEVELS, inbound_cut=LEVELS, threshold=THRESHOLD_LEVELS),
    "distancing": _game(distancing=LEVELS),
}


def standard_form(points: Points) -> Points:
    """Write all policies that cap the two routes alike in the same way, so that a game solves them only once.

    Only the larger active cut on a route matters. Whichever cuts start first are written as home's, and foreign keeps
    only those that then tighten a route further.
    """
    # Both are [route from home, route from foreign].
    home = np.array([points["outbound_cut_home"], points["inbound_cut_home"]])
    foreign = np.array([points["inbound_cut_foreign"], points["outbound_cut_foreign"]])
    home_start = np.where(home.any(axis=0), points["threshold_home"], np.inf)
    foreign_start = np.where(foreign.any(axis=0), points["threshold_foreign"], np.inf)
    first = np.maximum(home * (home_start <= foreign_start), foreign * (foreign_start <= home_start))
    later = np.maximum(home, foreign)
    later = later * (later > first)
    return points | {
        "outbound_cut_home": first[0],
        "inbound_cut_home": first[1],
        "threshold_home": np.where(first.any(axis=0), np.minimum(home_start, foreign_start), 0.0),
        "inbound_cut_foreign": later[0],
        "outbound_cut_foreign": later[1],
        "threshold_foreign": np.where(later.any(axis=0), np.maximum(home_start, foreign_start), 0.0),
    }
