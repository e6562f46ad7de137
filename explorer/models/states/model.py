"""The `states` model."""

from collections.abc import Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from explorer.models.base import Solved, Values, infection_paths
from explorer.models.published import PaperFigure, PublishedNumber
from explorer.models.states import declarations, policy, published
from explorer.models.states.constants import calibrate, has_slopes
from explorer.models.states.figures import figures
from explorer.models.states.geography import TABLES, read_geography
from explorer.models.worlds.base import Data, World, WorldModel
from sweeps.core.types import Floats
from sweeps.inputs.parameters import POSITIVE, Parameter
from sweeps.model.contract import Run
from sweeps.model.protocols import PathControl

_TAX_PREFIXES = tuple(f"{tax}_" for tax in declarations.TAXES)


class States(WorldModel):
    revision = 1
    period = "week"
    world_of = "states"
    tables = TABLES
    data_folder = "us_states"
    estimation_options = (Parameter("mobility_window_days", 14.0, valid=POSITIVE),)
    quick_economy = MappingProxyType({"weeks": 1})
    problems = policy.PROBLEMS
    declared_paths = infection_paths("% of people", infected_pct="Infected")
    differentiable: Sequence[str] = ("welfare_pct",)

    def __init__(self, world: World) -> None:
        self.geography = read_geography(world)
        self._last_peak_delay: tuple[Values, Floats] = ({}, np.empty(0))
        super().__init__(
            "states",
            "US states linked by trade and travel, with two sectors (Giannone, Paixão and Pang, 2021)",
            declarations.parameters(self.geography.regions),
            declarations.outcomes(self.geography.regions),
        )

    @staticmethod
    def estimate(data: Data, **options: Any) -> World:
        from explorer.models.states.estimation import estimate

        return estimate(data, **options)

    def _peak_delay(self, values: Values) -> Floats:
        """Return each region's peak week without policy, less the mean. A search asks for it many times."""
        from explorer.models.states.outcomes import peak_weeks
        from explorer.models.states.solver import solve

        economy = {name: value for name, value in values.items() if not name.startswith(_TAX_PREFIXES)}
        known, peak_delay = self._last_peak_delay
        if known != economy:
            untaxed = calibrate(self.geography, self.fixed_values(economy, ()), np.zeros(1))
            weeks = peak_weeks(solve(untaxed).path)
            peak_delay = weeks - np.average(weeks, weights=self.geography.population.sum(axis=1))
            self._last_peak_delay = economy, peak_delay
        return peak_delay

    def solve_economy(self, values: Values, keep_paths: bool) -> Solved:
        from explorer.models.states.outcomes import summarise
        from explorer.models.states.solver import solve

        economy = calibrate(self.geography, values, self._peak_delay(values) if has_slopes(values) else np.zeros(1))
        return summarise(self.geography, economy, solve(economy), keep_paths)

    def path_control(self, fixed: Values, levers: Sequence[str]) -> PathControl:
        from explorer.models.states.humps import FreeHumps

        return FreeHumps(self.geography, fixed, levers)

    def plot_run(self, run: Run) -> Any:
        from explorer.plots.paths import plot_paths

        paths = run.paths
        regions = self.geography.regions
        largest = [regions[index] for index in np.argsort(-self.geography.population.sum(axis=1))[:4]]
        lines = {
            "Infected (% of people)": {"all": paths["infected_pct"]}
            | {name: paths[f"region_infected_pct_{name}"] for name in largest},
            "Change from normal (%)": {name: paths[f"{name}_pct"] for name in ("labor", "consumption", "openness")},
        }
        dots = {
            title: {name: [run.outcomes[f"{name}_{region}"] for region in regions]}
            for name, title in (("region_deaths_pct", "Deaths (% of people)"), ("region_peak_week", "Week of the peak"))
        }
        return plot_paths(paths["week"], lines, regions, dots)

    def paper_figures(self) -> Sequence[PaperFigure]:
        return figures(self.geography.regions)

    def published_numbers(self) -> Sequence[PublishedNumber]:
        return (
            published.numbers(self.geography.regions) if {*published.SHOWN_STATES} <= {*self.geography.regions} else ()
        )

    def caveats(self) -> Sequence[str]:
        return (*super().caveats(), *published.CAVEATS)
