"""A pass backward through the weeks. Death is worth 0, and the last week lasts for ever."""

from explorer.models.states import workspace as at
from explorer.models.states.constants import Economy
from explorer.models.states.workspace import Path
from explorer.numerics.compilation import lean
from sweeps.core.types import Floats

# The susceptible, the symptomatic, the known recovered, and the infected and recovered who never find out.
US, UI, UR, UA, URA, VALUES = range(6)


@lean
def walk_backward(economy: Economy, path: Path, image: Floats, later: Floats) -> None:
    """The loss from infection Δ in every week, and the values in week 0. `later` is room for each group's values."""
    constants = economy.constants
    last = len(image) - 1
    discount = constants.discount
    recovery = constants.recovery
    staying = 1 - constants.recovery - constants.death
    for t in range(last, -1, -1):
        now = path.record[t]
        for region in range(len(economy.seed)):
            for sector in range(2):
                value = later[region, sector]
                loss = 0.0
                unaware = now[at.UTILITY + at.UNAWARE, region, sector]
                sick = now[at.UTILITY + at.SYMPTOMATIC, region, sector]
                well = now[at.UTILITY + at.KNOWN_RECOVERED, region, sector]
                if t == last:
                    value[US] = value[UR] = value[URA] = well / (1 - discount)
                    value[UI] = (sick + discount * recovery * value[UR]) / (1 - discount * staying)
                    value[UA] = (well + discount * recovery * value[UR]) / (1 - discount * staying)
                else:  # in this order, each right-hand side still holds next week's values
                    loss = discount * (value[US] - value[UI])
                    value[US] = unaware + discount * value[US] - now[at.HAZARD, region, sector] * loss
                    value[UI] = sick + discount * (staying * value[UI] + recovery * value[UR])
                    value[UR] = well + discount * value[UR]
                    value[UA] = unaware + discount * (staying * value[UA] + recovery * value[URA])
                    value[URA] = unaware + discount * value[URA]
                image[t, at.LOSS + sector, region] = loss / constants.loss_unit if constants.loss_unit else 0.0
                if t == 0:
                    ill = constants.asymptomatic * value[UA] + (1 - constants.asymptomatic) * value[UI]
                    susceptible = now[at.SUSCEPTIBLE, region, sector]
                    infected = now[at.INFECTED, region, sector]
                    path.values[region, sector] = susceptible * value[US] + infected * ill
