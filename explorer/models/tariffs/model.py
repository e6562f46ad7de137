"""The `tariffs` model."""

from collections.abc import Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from explorer.models.base import RowModel, Solved, Values, infection_paths
from explorer.models.published import PaperFigure, PublishedNumber
from explorer.models.tariffs import declarations, policy, published
from explorer.models.tariffs.constants import calibrate, weekly_rates
from explorer.models.tariffs.figures import figures
from sweeps.model.contract import Run
from sweeps.model.protocols import PathControl


class Tariffs(RowModel):
    revision = 1
    period = "week"
    differentiable: Sequence[str] = ("welfare", "welfare_a", "welfare_b")
    quick_economy = MappingProxyType({"horizon_weeks": 1})
    presets = declarations.PRESETS
    problems = policy.PROBLEMS
    declared_paths = infection_paths("share of the country", infected_a="Infected, A", infected_b="Infected, B")
    games = policy.GAMES

    def __init__(self) -> None:
        super().__init__(
            "tariffs",
            "Two countries that tax and tariff in an epidemic (Acharya, Jiang, Richmond and von Thadden, 2024)",
            declarations.PARAMETERS,
            declarations.OUTCOMES,
        )

    def solve_economy(self, values: Values, keep_paths: bool) -> Solved:
        from explorer.models.tariffs.outcomes import summarise
        from explorer.models.tariffs.solver import lasting_tariff, solve

        economy = calibrate(values)
        lasting = lasting_tariff(economy, values)
        path, passes, remark = solve(economy, lasting, weekly_rates(values, lasting))
        return replace(summarise(economy, path, lasting, passes, keep_paths), remark=remark)

    def path_control(self, fixed: Values, levers: Sequence[str]) -> PathControl:
        from explorer.models.tariffs.gradients import RatePaths

        return RatePaths(fixed, levers)

    def plot_run(self, run: Run) -> Any:
        from explorer.plots.paths import plot_paths

        paths = run.paths
        titles = {
            "infected": "Infected (share of the country)",
            "consumption": "Consumption (normal = 1)",
            "hours": "Hours (normal = 1)",
            "total_tax_services": "Tax on services",
            "total_tariff_services": "Tariff on services",
        }
        lines = {
            title: {country.upper(): paths[f"{name}_{country}"] for country in declarations.COUNTRIES}
            for name, title in titles.items()
        }
        terms = {sector: paths[f"terms_of_trade_{sector}"] for sector in declarations.SECTORS}
        return plot_paths(paths["week"], lines | {"Terms of trade (A's price over B's)": terms})

    def paper_figures(self) -> Sequence[PaperFigure]:
        return figures()

    def published_numbers(self) -> Sequence[PublishedNumber]:
        return published.numbers()

    def caveats(self) -> Sequence[str]:
        return published.CAVEATS
