"""The `ricardian-comparison` model: the same pandemic with trade and in autarky."""

import math

from explorer.models.base import NotConvergedError, Solved, Values
from explorer.models.ricardian import declarations
from explorer.models.ricardian.geography import read_geography
from explorer.models.ricardian.model import RicardianWorld
from explorer.models.worlds.base import World
from sweeps.inputs.parameters import Outcome


class RicardianComparison(RicardianWorld):
    def __init__(self, world: World) -> None:
        geography = read_geography(world)
        totals = declarations.totals(geography.countries)
        self._compared = [each.name for each in totals]
        ratios = [
            Outcome(
                f"ratio_{each.name}", unit="trade over autarky", description=each.description, sometimes_undefined=True
            )
            for each in totals
        ]
        super().__init__(
            geography,
            "ricardian-comparison",
            "The ricardian model with trade and in autarky: two runs",
            [each for each in declarations.parameters(geography.countries) if each.name != "autarky"],
            [*ratios, *totals],
        )

    def solve_economy(self, values: Values, keep_paths: bool) -> Solved:
        runs = []
        for regime, autarky in (("with trade", False), ("in autarky", True)):
            try:
                runs.append(super().solve_economy({**values, "autarky": autarky}, False).outcomes)
            except NotConvergedError as error:
                raise NotConvergedError(f"{regime}: {error}") from None
        trade, closed = runs
        ratios = {f"ratio_{name}": trade[name] / closed[name] if closed[name] else math.nan for name in self._compared}
        return Solved({**trade, **ratios})
