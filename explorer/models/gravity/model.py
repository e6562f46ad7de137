"""The `gravity` model."""

from collections.abc import Sequence
from typing import Any, Self

from explorer.models.base import RowModel, Solved, Values, infection_paths
from explorer.models.gravity import declarations, policy, published
from explorer.models.gravity.constants import calibrate
from explorer.models.gravity.figures import figures
from explorer.models.published import PaperFigure, PublishedNumber
from sweeps.core.errors import ParameterError
from sweeps.model.contract import Run

_MOST_DRAWN = 6


class Gravity(RowModel):
    revision = 1
    period = "day"
    declared_paths = infection_paths(
        "share of the country", infected_1="Infected, country 1", infected_2="Infected, country 2"
    )
    presets = declarations.PRESETS

    def __init__(self, countries: int = 2) -> None:
        self._count = countries
        self.problems = policy.problems(countries)
        self.games = policy.games(countries)
        super().__init__(
            "gravity",
            "Countries whose trade and travel spread a disease (Antràs, Redding and Rossi-Hansberg, 2020)",
            declarations.parameters(countries),
            declarations.outcomes(countries),
        )

    @classmethod
    def in_world(cls, world: Any) -> Self:
        if not (str(world).isdecimal() and 2 <= int(world) <= declarations.MOST_COUNTRIES):
            raise ParameterError(
                f'The world of "gravity" is a number of countries from 2 to {declarations.MOST_COUNTRIES}, not {world}.'
            )
        return cls(int(world))

    def fingerprint(self) -> dict[str, str]:
        return super().fingerprint() | {"number of countries": str(self._count)}

    def solve_economy(self, values: Values, keep_paths: bool) -> Solved:
        from explorer.models.gravity.outcomes import summarise
        from explorer.models.gravity.solver import solve

        economy = calibrate(values, self._count)
        solution = solve(economy)
        if economy.adjustment_cost:
            from explorer.models.gravity.adjustment import with_adjustment_costs

            solution = with_adjustment_costs(economy, solution)
        return summarise(economy, solution, keep_paths)

    def plot_run(self, run: Run) -> Any:
        from explorer.plots.paths import plot_paths

        names = declarations.country_names(min(self._count, _MOST_DRAWN))
        # The last infections take far longer to die out than the eye can follow.
        infected = run.paths.filter(like="infected_").max(axis=1)
        paths = run.paths.loc[: infected.index[infected >= 1e-3 * infected.max()][-1]]
        titles = {
            "infected": "Infected (share of the country)",
            "deaths": "Deaths so far (share of the country)",
            "trade_to_gdp": "Trade (share of GDP)",
            "real_income": "Real income per head",
        }
        lines = {
            title: {f"country {each}": paths[f"{name}_{each}"] for each in names} for name, title in titles.items()
        }
        return plot_paths(paths["day"], lines)

    def paper_figures(self) -> Sequence[PaperFigure]:
        return figures()

    def published_numbers(self) -> Sequence[PublishedNumber]:
        return published.numbers() if self._count == 2 else ()

    def caveats(self) -> Sequence[str]:
        return published.CAVEATS
