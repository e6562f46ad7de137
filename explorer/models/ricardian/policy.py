"""The planner's cap and the countries' own.

Welfare has two peaks in the cap: a narrow one near 1, just short of an outbreak, and a plateau at laissez-faire.
"""

from collections.abc import Sequence

from explorer.models.ricardian.declarations import LAISSEZ_FAIRE
from sweeps.inputs.ranges import LogRange
from sweeps.model.protocols import DeclaredGame, DeclaredPlayer, DeclaredProblem

# These are dense near 1, where the narrow peak is.
LANDMARKS = (0.7, 0.85, 0.95, 1.0, 1.05, 1.12, 1.25, 1.5, 2.0, 3.0, LAISSEZ_FAIRE)
_CAPS = LogRange(0.5, LAISSEZ_FAIRE)

PROBLEMS: dict[str, DeclaredProblem] = {
    "planner": {"levers": {"r_e_cap": _CAPS}, "minimize": "world_welfare_loss", "trials": 60}
}


def games(countries: Sequence[str]) -> dict[str, DeclaredGame]:
    players: dict[str, DeclaredPlayer] = {
        name: {"levers": {f"r_e_cap_{name}": _CAPS}, "minimize": f"welfare_loss_{name}"} for name in countries
    }
    return {"caps": {"players": players, "planner": {"problem": "planner"}, "starts": 1}}
