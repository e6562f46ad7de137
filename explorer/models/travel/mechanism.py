"""Why people travel: the exposures, contacts and risks behind a solved path."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from explorer.models.travel.equations import assess_risks, contacts, hazard, meet, private_exposure
from explorer.models.travel.lanes import ISOLATION, TRAVEL, WORK, Lanes, allocate
from explorer.numerics.compilation import announcing, cached
from sweeps.core.types import Floats

_MEASURED = ("exposure", "contacts_work", "contacts_travel", "risk_work", "risk_travel", "risk_isolation")
MECHANISM = (*_MEASURED, "marginal_travel_risk", "travel_isolate_condition", "relative_travel")


@cached
def _replay(lanes: Lanes, states: Floats, choices: Floats, caps: Floats, measured: Floats) -> None:
    """Evaluate each day once more in the first lane, at its equilibrium."""
    for day in range(len(caps)):
        for i in range(2):
            lanes.cap[i, 0] = caps[day, i]
            for state in range(len(states)):
                lanes.state[i, state, 0] = states[state, day, i]
            for activity in range(len(choices)):
                lanes.choice[i, activity, 0] = choices[activity, day, i]
        for i in range(2):
            meet(lanes, i, 0)
            lanes.hazard[i, 0] = hazard(lanes, lanes.exposure[i, 0], 0)
            at_home = private_exposure(lanes, i, 0) if lanes.private_home[0] else lanes.exposure[i, 0]
            lanes.isolated_hazard[i, 0] = hazard(lanes, at_home, 0)
        for i in range(2):
            assess_risks(lanes, i, 0)
            at_work, away = contacts(lanes, i, 0)
            risks = lanes.risk[i, WORK, 0], lanes.risk[i, TRAVEL, 0], lanes.risk[i, ISOLATION, 0]
            for column, value in enumerate((lanes.exposure[i, 0], at_work, away) + risks):  # noqa: RUF005
                measured[column, day, i] = value


def mechanism_paths(economy: Any, solved: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return the paths of `MECHANISM` as [day, region], from all the solver's paths of one economy."""
    space = allocate(0)
    constants = np.frombuffer(economy.tobytes())
    space.lane_rows[: len(constants), 0] = constants
    states = np.array([solved[name] for name in ("susceptible", "infectious", "recovered", "exposed")])
    choices = np.array([solved["work"], solved["travel"]])
    measured = np.empty((len(_MEASURED), *states.shape[1:]))
    with announcing("travel"):
        _replay(space.lanes[0], states, choices, np.ascontiguousarray(solved["travel_cap"]), measured)
    paths = dict(zip(_MEASURED, measured, strict=True))

    next_gap = np.roll(solved["value_susceptible"] - solved["value_infectious"], -1, axis=0)
    normal = np.minimum(economy["travel_share"] * economy["time"], solved["travel_cap"])
    return paths | {
        "marginal_travel_risk": (paths["risk_travel"] - paths["risk_work"]) / economy["time"],
        "travel_isolate_condition": economy["discount"] * next_gap * (paths["risk_travel"] - paths["risk_isolation"]),
        "relative_travel": np.divide(solved["travel"], normal, out=np.full_like(normal, np.nan), where=normal > 0),
    }
