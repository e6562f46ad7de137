"""Our version of the figures in Acharya, Jiang, Richmond and von Thadden (2024)."""

from functools import partial

from explorer.models.published import Evidence, PaperFigure, compared, together
from explorer.models.tariffs.declarations import COUNTRIES, SECTORS
from explorer.models.tariffs.published import run_of
from explorer.plots.panels import Panel

_CASES = ("no policy", "planner", "Nash")
_TERMS = {f"terms_of_trade_{sector}": f"Terms of trade, {sector}" for sector in SECTORS}


def _for_both(**titles: str) -> dict[str, str]:
    return {
        f"{stem}_{country}": f"{title}, {country.upper()}" for country in COUNTRIES for stem, title in titles.items()
    }


def _one_case(case: str, evidence: Evidence) -> list[Panel]:
    paths = run_of(case, evidence).paths
    by_sector = {
        "total_tax_{}": "Taxes",
        "total_tariff_{}": "Tariffs",
        "consumption_{}_workers": "Workers' consumption (normal = 1)",
        "hours_{}_workers": "Workers' hours (normal = 1)",
        "home_use_share_{}": "Share of output used at home",
        "wage_{}": "Wage per hour",
    }
    by_country = {
        "susceptible": "Susceptible",
        "infected": "Infected",
        "deaths": "Deaths",
        "home_spending_share": "Share of spending on home goods",
        "manufacturing_spending_share": "Share of spending on manufactures",
    }
    return [
        *(
            together(title, paths, {each.upper(): f"{stem}_{each}" for each in COUNTRIES})
            for stem, title in by_country.items()
        ),
        together("Terms of trade (A's price over B's)", paths, dict(zip(SECTORS, _TERMS, strict=True)), level=1),
        *(
            together(f"{title}, {country.upper()}", paths, {each: f"{stem.format(each)}_{country}" for each in SECTORS})
            for country in COUNTRIES
            for stem, title in by_sector.items()
        ),
    ]


def _across_cases(titles: dict[str, str], evidence: Evidence) -> list[Panel]:
    runs = {case: run_of(case, evidence).paths for case in _CASES}
    return [compared(title, column, runs) for column, title in titles.items()]


def figures() -> list[PaperFigure]:
    health = _for_both(susceptible="Susceptible", infected="Infected", deaths="Deaths")
    economy = _for_both(
        consumption="Consumption (normal = 1)",
        hours="Hours (normal = 1)",
        wage_services="Wage in services",
        home_spending_share="Share of spending on home goods",
        manufacturing_spending_share="Share of spending on manufactures",
        home_use_share_services="Share of services used at home",
    )
    policies = _for_both(
        **{f"total_{kind}_{each}": f"{kind.capitalize()} on {each}" for kind in ("tax", "tariff") for each in SECTORS}
    )
    return [
        PaperFigure("Figure 1", "Terms of trade with and without coordination", partial(_across_cases, _TERMS)),
        PaperFigure("Figure 2", "No policy", partial(_one_case, "no policy")),
        PaperFigure("Figure 3", "The planner", partial(_one_case, "planner")),
        PaperFigure("Figure 4", "The Nash equilibrium", partial(_one_case, "Nash")),
        PaperFigure("Figure 5", "The epidemic in the three cases", partial(_across_cases, health)),
        PaperFigure("Figure 6", "The economy in the three cases", partial(_across_cases, economy)),
        PaperFigure("Figure 7", "Policies and the terms of trade", partial(_across_cases, policies | _TERMS)),
        PaperFigure("Figure B.1", "Zero-Covid in A", partial(_one_case, "zero_covid_a")),
        PaperFigure("Figure B.2", "Zero-Covid in both countries", partial(_one_case, "zero_covid")),
    ]
