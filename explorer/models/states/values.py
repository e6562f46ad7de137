"""A pass backward through the weeks, for the values (11) in `docs/states.md`. Death is worth 0."""

from explorer.models.states.constants import Constants, Economy
from explorer.models.states.equations import lanes_used, vector_width
from explorer.models.states.workspace import KNOWN_RECOVERED, LANES, SYMPTOMATIC, UNAWARE, Block, Path, rows_of
from explorer.numerics.compilation import inlined, lean
from sweeps.core.types import Floats

# The susceptible, the symptomatic, the known recovered, and the infected and recovered who never find out.
US, UI, UR, UA, URA = range(5)
LOSS_ROW = rows_of("loss").start


@inlined
def _last_week(constants: Constants, week: Block, now: Block, sector: int, k: int) -> None:
    """The last week goes on for ever, without infection."""
    well = week.utility[KNOWN_RECOVERED, sector, k]
    healthy = well / (1 - constants.discount)
    recovering = constants.discount * constants.recovery * healthy
    leaving = 1 - constants.discount * (1 - constants.recovery - constants.death)
    now.values[US, sector, k] = now.values[UR, sector, k] = now.values[URA, sector, k] = healthy
    now.values[UI, sector, k] = (week.utility[SYMPTOMATIC, sector, k] + recovering) / leaving
    now.values[UA, sector, k] = (well + recovering) / leaving


@inlined
def _earlier_week(constants: Constants, week: Block, now: Block, sector: int, k: int) -> None:
    """Replace next week's values by this week's. In this order, each right-hand side still holds next week's."""
    beta = constants.discount
    recovery = constants.recovery
    staying = 1 - recovery - constants.death
    value = now.values
    unaware = week.utility[UNAWARE, sector, k]
    sick = week.utility[SYMPTOMATIC, sector, k]
    loss = week.infection_cost[sector, k] = beta * (value[US, sector, k] - value[UI, sector, k])
    value[US, sector, k] = unaware + beta * value[US, sector, k] - week.hazard[sector, k] * loss
    value[UI, sector, k] = sick + beta * (staying * value[UI, sector, k] + recovery * value[UR, sector, k])
    value[UR, sector, k] = week.utility[KNOWN_RECOVERED, sector, k] + beta * value[UR, sector, k]
    value[UA, sector, k] = unaware + beta * (staying * value[UA, sector, k] + recovery * value[URA, sector, k])
    value[URA, sector, k] = unaware + beta * value[URA, sector, k]


@lean
def walk_backward(economy: Economy, path: Path, image: Floats) -> None:
    """Write the loss from infection Δ in every week to `image`, and find the total values in week 0 (12)."""
    constants = economy.constants
    count = len(economy.seed)
    last = len(image) - 1
    per_unit = 1 / constants.loss_unit if constants.loss_unit else 0.0
    for b in range(len(path.regions)):
        now = path.scratch[b]
        for t in range(last, -1, -1):
            week = path.weeks[t, b]
            if t == last:
                for sector in range(2):
                    for k in range(vector_width(count, b)):
                        _last_week(constants, week, now, sector, k)
            else:
                for k in range(vector_width(count, b)):
                    _earlier_week(constants, week, now, 0, k)
                    _earlier_week(constants, week, now, 1, k)
            for sector in range(2):
                target = image[t, LOSS_ROW + sector, b * LANES :]
                for k in range(lanes_used(count, b)):
                    target[k] = week.infection_cost[sector, k] * per_unit
        first = path.weeks[0, b]
        for sector in range(2):
            for k in range(lanes_used(count, b)):
                hidden = constants.asymptomatic
                ill = hidden * now.values[UA, sector, k] + (1 - hidden) * now.values[UI, sector, k]
                healthy = first.susceptible[sector, k] * now.values[US, sector, k]
                path.values[b * LANES + k, sector] = healthy + first.infected[sector, k] * ill
