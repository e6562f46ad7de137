"""The `ricardian` model."""

from collections.abc import Iterable, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from explorer.models.base import Solved, Values, infection_paths
from explorer.models.published import PaperFigure, PublishedNumber
from explorer.models.ricardian import declarations, policy, published
from explorer.models.ricardian.constants import calibrate_disease, calibrate_trade
from explorer.models.ricardian.figures import figures
from explorer.models.ricardian.geography import TABLES, TRADE_ELASTICITY, Geography, read_geography
from explorer.models.worlds.base import Data, World, WorldModel
from sweeps.core.types import Floats
from sweeps.inputs.parameters import Interval, Outcome, Parameter
from sweeps.inputs.ranges import Choice
from sweeps.model.contract import Run


class RicardianWorld(WorldModel):
    """What `ricardian` and `ricardian-comparison` share: a world, and the solve of one economy in it."""

    world_of = "ricardian"
    revision = 1
    period = "day"
    tables = TABLES
    data_folder = "world"
    estimation_options = (
        Parameter("gravity_form", "internal", valid=Choice(("internal", "border"))),
        Parameter("trade_elasticity", TRADE_ELASTICITY, valid=Interval(at_least=0.5, at_most=30)),
        Parameter("policy_phases", 0, valid=Interval(at_least=0, at_most=50, integer=True)),
        Parameter("fit_to", "deaths", valid=Choice(("deaths", "cases"))),
        Parameter("wfh_measure", "manual", valid=Choice(("manual", "rules"))),
    )
    quick_economy = MappingProxyType({"pandemic_end_day": 0, "wind_down_days": 1})

    def __init__(
        self,
        geography: Geography,
        name: str,
        description: str,
        parameters: Iterable[Parameter],
        outcomes: Iterable[Outcome],
    ) -> None:
        self.geography = geography
        self._on_site: dict[bool, Floats] = {}
        super().__init__(name, description, parameters, outcomes)

    @staticmethod
    def estimate(data: Data, **options: Any) -> World:
        from explorer.models.ricardian.estimation import estimate

        return estimate(data, **options)

    def _normal_on_site(self, linked: bool) -> Floats:
        from explorer.models.ricardian.solver import before_pandemic

        if linked not in self._on_site:
            self._on_site[linked] = before_pandemic(self.geography, linked).normal["on_site_share"]
        return self._on_site[linked]

    def solve_economy(self, values: Values, keep_paths: bool) -> Solved:
        from explorer.models.ricardian.outcomes import summarise
        from explorer.models.ricardian.solver import solve

        disease = calibrate_disease(self.geography, values, self._normal_on_site(values["io_linkages"]))
        days = values["pandemic_end_day"] + values["wind_down_days"] + 1
        solution = solve(calibrate_trade(self.geography, values), disease, days)
        return summarise(self.geography.countries, values, disease, solution, keep_paths)

    def caveats(self) -> Sequence[str]:
        return (*super().caveats(), *published.CAVEATS)


class Ricardian(RicardianWorld):
    problems = policy.PROBLEMS
    declared_paths = infection_paths("people", world_infected="Infected, world")

    def __init__(self, world: World) -> None:
        geography = read_geography(world)
        self.games = policy.games(geography.countries)
        super().__init__(
            geography,
            "ricardian",
            "Countries that contain a pandemic and trade in many sectors (Hsu, Lin and Yang, 2021)",
            declarations.parameters(geography.countries),
            declarations.outcomes(geography.countries),
        )

    def landmarks(self, lever: str) -> Sequence[float]:
        return policy.LANDMARKS if lever.startswith("r_e_cap") else ()

    def plot_run(self, run: Run) -> Any:
        from explorer.plots.paths import plot_paths

        paths = run.paths
        countries = self.geography.countries
        people = self.geography.population
        largest = np.argsort(-people)[:4]
        lines = {
            "Infected (% of the country)": {
                countries[index]: 100 * paths[f"infected_{countries[index]}"] / people[index] for index in largest
            },
            "Containment (0 to 1)": {countries[index]: paths[f"containment_{countries[index]}"] for index in largest},
            "Deaths in the world (millions)": {"world": paths["world_deaths"] / 1e6},
            "Real income in the world (normal = 1)": {"world": paths["world_real_income"]},
        }
        losses = {"loss": [100 * run.outcomes[f"welfare_loss_{name}"] for name in countries]}
        return plot_paths(paths["day"], lines, countries, {"Welfare loss (%)": losses})

    def paper_figures(self) -> Sequence[PaperFigure]:
        return figures(self.geography, self._observed)

    def published_numbers(self) -> Sequence[PublishedNumber]:
        """Only a world that was estimated from the paper's kind of data can be set beside the paper."""
        return list(published.numbers(self.geography, self._observed)) if "trade_share_correlation" in self._fit else ()

    def missing_exhibits(self) -> Sequence[str]:
        return () if self._observed else (published.WITHOUT_DATA,)
