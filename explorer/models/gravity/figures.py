"""Our version of the figures in Antràs, Redding and Rossi-Hansberg (2020)."""

from functools import partial
from typing import Any

import numpy as np

from explorer.models.gravity.published import AUTARKY, LARGE_ADJUSTMENT_COST
from explorer.models.published import Evidence, PaperFigure, compared, together
from explorer.plots.panels import Lines, Panel

_FEAR = "behavioural_symmetric"
_FRICTIONS = {"trade_friction": "Trade friction t", "mobility_friction": "Mobility friction μ"}


def _paths(evidence: Evidence, preset: str, last_day: float, **changes: Any) -> Any:
    paths = evidence.run("gravity", preset=preset, **changes).paths
    return paths[paths["day"] <= last_day].assign(relative_wage=lambda each: 1 / each["wage_2"])


def _countries(title: str, paths: Any, stem: str) -> Lines:
    return together(title, paths, {f"country {i}": f"{stem}_{i}" for i in "12"})


def _infection_rate(evidence: Evidence) -> list[Panel]:
    runs = [evidence.run("gravity", infection_rate_2=rate).outcomes for rate in np.linspace(0.04, 0.1, 25).tolist()]
    lines = {f"country {i}": ([run["r0"] for run in runs], [run[f"ever_infected_{i}"] for run in runs]) for i in "12"}
    paths = {
        f"α2 = {rate}": _paths(evidence, "baseline", 600, infection_rate_2=rate) for rate in (0.075, 0.08, 0.09, 0.1)
    }
    return [Lines("Ever infected", "Global R0", lines), compared("Infected in country 1", "infected_1", paths)]


def _frictions(preset: str, highest: tuple[float, float], evidence: Evidence) -> list[Panel]:
    infected, r0 = [], []
    for (name, label), top in zip(_FRICTIONS.items(), highest, strict=True):
        levels = np.linspace(1, top, 21).tolist()
        runs = [evidence.run("gravity", preset=preset, **{name: level}).outcomes for level in levels]
        lines = {f"country {i}": (levels, [run[f"ever_infected_{i}"] for run in runs]) for i in "12"}
        infected.append(Lines("Ever infected", label, lines))
        r0.append(Lines("Global R0", label, {"": (levels, [run["r0"] for run in runs])}, 1))
    return [*infected, *r0]


def _infections(preset: str, levels: tuple[float, ...], evidence: Evidence) -> list[Panel]:
    runs = {
        "autarky" if level == AUTARKY else f"t = {level}": _paths(evidence, preset, 2000, trade_friction=level)
        for level in levels
    }
    return [compared(f"Infected in country {i}", f"infected_{i}", runs) for i in "12"]


def _second_wave(evidence: Evidence) -> list[Panel]:
    runs = {
        "distance 2": _paths(evidence, "second_wave", 160),
        "as printed": _paths(evidence, "second_wave_as_printed", 160),
    }
    return [compared(f"Infected in country {i}", f"infected_{i}", runs) for i in "12"]


def _wage_distancing(evidence: Evidence) -> list[Panel]:
    runs = {
        "with deaths": _paths(evidence, "wage_distancing", 1200),
        "without": _paths(evidence, "wage_distancing", 1200, fatality_share=0),
    }
    titles = {
        "wage": "Wage",
        "infected": "Infected",
        "visits_abroad": "Visits abroad",
        "price_index": "Price index",
        "real_income": "Real income per head",
        "total_real_income": "Total real income",
    }
    return [compared(f"{title}, country {i}", f"{stem}_{i}", runs) for i in "21" for stem, title in titles.items()]


def _fear(evidence: Evidence) -> list[Panel]:
    runs = {f"f = {share}": _paths(evidence, _FEAR, 200, fatality_share=share) for share in (0.003, 0.0062)}
    runs["no fear"] = _paths(evidence, _FEAR, 200, behavioural=False)
    titles = {
        "infected": "Infected",
        "deaths": "Deaths",
        "price_index": "Price index",
        "trade_to_gdp": "Trade over GDP",
    }
    return [compared(title, f"{stem}_1", runs) for stem, title in titles.items()]


def _fear_and_frictions(evidence: Evidence) -> list[Panel]:
    def panel(name: str, levels: tuple[float, ...]) -> Lines:
        runs = {f"{_FRICTIONS[name]} = {level}": _paths(evidence, _FEAR, 200, **{name: level}) for level in levels}
        return compared("Trade over GDP", "trade_to_gdp_1", runs)

    return [panel("mobility_friction", (1, 1.1, 1.5)), panel("trade_friction", (1, 1.05, 1.1))]


def _asymmetric(evidence: Evidence) -> list[Panel]:
    paths = _paths(evidence, "behavioural_asymmetric", 200)
    common = _paths(evidence, _FEAR, 200, fatality_share=0.0046)

    def panel(title: str, stem: str) -> Lines:
        lines = {**_countries(title, paths, stem).lines, "common f = 0.0046": (common["day"], common[f"{stem}_1"])}
        return Lines(title, "Day", lines)

    wage = together("Relative wage w1 / w2", paths, {"": "relative_wage"}, level=1)
    return [
        panel("Infected", "infected"),
        panel("Price index", "price_index"),
        panel("Trade over GDP", "trade_to_gdp"),
        wage,
    ]


def _adjustment(evidence: Evidence) -> list[Panel]:
    costs = {"no cost": 0, "ψ1 = 1, as printed": 1, "ψ1 = 1,000,000": LARGE_ADJUSTMENT_COST}
    runs = {label: _paths(evidence, _FEAR, 200, adjustment_cost=cost) for label, cost in costs.items()}
    return [compared("Visits abroad", "visits_abroad_1", runs), compared("Infected", "infected_1", runs)]


def figures() -> list[PaperFigure]:
    small = "The printed cost does almost nothing. The large one is not fitted, and shows what the paper describes."
    return [
        PaperFigure("Figure 1", "A higher infection rate in country 2", _infection_rate),
        PaperFigure(
            "Figure 2", "Frictions with an unhealthy partner", partial(_frictions, "unhealthy_partner", (1.4, 1.8))
        ),
        PaperFigure(
            "Figure 3",
            "Infections under those trade frictions",
            partial(_infections, "unhealthy_partner", (1, 1.05, 1.1, 1.2)),
        ),
        PaperFigure("Figure 4", "Frictions when trade protects", partial(_frictions, "trade_protects", (1.4, 2.5))),
        PaperFigure(
            "Figure 5", "Infections when trade protects", partial(_infections, "trade_protects", (1, 1.2, AUTARKY))
        ),
        PaperFigure(
            "Figure 6", "A second wave", _second_wave, "The distance of 2 is fitted. The printed 1 gives one wave."
        ),
        PaperFigure("Figure 7", "Distancing through wages", _wage_distancing),
        PaperFigure("Figure 8", "Fear in equal countries", _fear),
        PaperFigure("Figure 9", "Fear and frictions", _fear_and_frictions),
        PaperFigure("Figure 10", "Fear with unequal fatality", _asymmetric),
        PaperFigure("Figure 11", "Adjustment costs", _adjustment, small),
    ]
