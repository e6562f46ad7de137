"""The memory of the solver, which works on `LANES` economies side by side.

Every field of `LANE_STATE` ends in a lane axis, and all sit at fixed offsets in one record. The compiler can therefore
see that no two overlap, and turns each loop over lanes into vector instructions. Each lane is on a day and a round of
its own, so a slow economy holds up no other and changes no other's result.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from explorer.models.travel.constants import ECONOMY
from sweeps.core.types import Floats

Lanes = Any  # a `LANE_STATE` record
Economy = Any  # an `ECONOMY` record

# Two vectors of eight keep the processor busy, and all their fields still fit in its fastest cache.
LANES = 16
HOME, FOREIGN = 0, 1
WORK, TRAVEL, ISOLATION = 0, 1, 2
SUSCEPTIBLE, INFECTIOUS, RECOVERED, EXPOSED = 0, 1, 2, 3
# Columns of the daily record, after the susceptible's WORK and TRAVEL.
INFECTION = 2
CAP = 3
CUTS_ACTIVE = 4
EFFECTIVE = 5
RECORD_COLUMNS = 6
# An economy takes about ten rounds, so a longer memory would seldom be filled.
ANDERSON_DEPTH = 3

_SHAPES: dict[str, tuple[int, ...]] = {
    # The economy's constants come first, in their own order, so that loading one is a plain copy.
    **{name: ECONOMY[name].shape for name in ECONOMY.names or ()},
    # Today, by region.
    "state": (2, 4),  # shares of the region's first population
    "next_gap": (2,),  # US′ − UI′
    "cuts_active": (2,),
    "cap": (2,),
    "choice": (2, 2),  # what the susceptible are taken to do
    "exposure": (2,),
    "spending_met": (2,),
    "hours_met": (2,),
    "work_contacts_slope": (2,),
    "hazard": (2,),
    "isolated_hazard": (2,),
    "risk": (2, 3),
    "best": (2, 2),  # the best response to `choice`
    "work_slope": (2,),
    "infection": (2,),
    "effective": (2,),
    # The search for today's equilibrium.
    "remembered": (2, 2),  # the choice on this day in the last round
    "remembered_active": (2,),
    "drift": (2, 2),  # yesterday's choice less the remembered one
    "evaluated": (2, 2),  # the choice before the last step
    "last_miss": (2, 2),
    "damping": (),
    "evaluations": (),
    "jumped": (),
    "step_share": (),  # The share of the way to the best response that a long step goes
    # This round.
    "tolerance": (),
    "reach": (),
    "threshold_slack": (),
    "slack_used": (),
    "unsettled_days": (),
}
LANE_STATE = np.dtype([(name, "f8", (*shape, LANES)) for name, shape in _SHAPES.items()])

PROGRESS = np.dtype(
    [
        ("row", "i8"),  # −1 in an idle lane
        ("day", "i8"),
        ("rounds", "i8"),
        ("mixed", "i8"),  # rounds since Anderson mixing last restarted
        ("checks", "i8"),
        ("stalled", "i8"),  # rounds since `best_residual` last fell
        ("residual", "f8"),
        ("best_residual", "f8"),
        ("damping", "f8"),
        ("quiet_share", "f8"),  # This round may skip its last days once fewer are infectious.
        ("peaks_only", "i8"),  # Whether even the last round may do so
    ]
)


class Workspace(NamedTuple):
    """An array whose first axis is the lane is kept between rounds. The others describe the latest round only."""

    lanes: NDArray[np.void]
    lane_rows: Floats  # the same memory as `lanes`, as a matrix with a column for each lane
    progress: NDArray[np.void]
    record: Floats  # [lane, column, day, region]
    gap: Floats  # [lane, day, region]
    history: Floats  # the two parts of each lane's Anderson `Memory`
    products: Floats
    utility: Floats  # [state, day, region]
    values: Floats  # [state, day, region]
    states: Floats  # [state, day, region]
    new_gap: Floats
    weight: Floats


def allocate(horizon: int) -> Workspace:
    days = horizon + 1
    # Vector loads are fastest from the start of a 64-byte cache line.
    memory = np.zeros(LANE_STATE.itemsize // 8 + 8)
    memory = memory[-memory.ctypes.data % 64 // 8 :][: LANE_STATE.itemsize // 8]
    return Workspace(
        lanes=memory.view(LANE_STATE),
        lane_rows=memory.reshape(-1, LANES),
        progress=np.zeros(LANES, PROGRESS),
        record=np.zeros((LANES, RECORD_COLUMNS, days, 2)),
        gap=np.zeros((LANES, days, 2)),
        history=np.zeros((LANES, ANDERSON_DEPTH + 1, 2, days * 2)),
        products=np.zeros((LANES, 2 * ANDERSON_DEPTH + 1, ANDERSON_DEPTH)),
        utility=np.zeros((3, days, 2)),
        values=np.zeros((3, days, 2)),
        states=np.zeros((4, days, 2)),
        new_gap=np.zeros(days * 2),
        weight=np.zeros(days * 2),
    )
