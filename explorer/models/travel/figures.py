"""Our version of the figures in Kaffine, Ladenburger and Peri (2024)."""

from functools import partial
from typing import Any

import numpy as np

from explorer.models.published import Evidence, PaperFigure, compared, together
from explorer.models.travel.declarations import REGIONS
from explorer.plots.panels import Lines, Panel

_SMALL = {"home_share": 1e-5}
_NO_UTILITY = {"travel_share": 1e-9}
_BINS = 12
_BEHAVIOURS = {
    "passive": "no response",
    "isolation": "no travel",
    "exogenous": "fixed travel",
    "endogenous": "chosen travel",
}


def _determinants(economy: dict[str, Any], evidence: Evidence) -> list[Panel]:
    paths = evidence.run("travel", **economy).paths

    def regions(title: str, stem: str, scale: float = 1, level: float | None = None) -> Lines:
        return together(title, paths, {region: f"{stem}_{region}" for region in REGIONS}, scale, level)

    if "travel_share" in economy:
        travel = regions("Travel of the susceptible (% of time)", "travel", 100)
    else:
        travel = regions("Travel of the susceptible over the recovered's", "relative_travel", level=1)
    return [
        travel,
        regions("Marginal risk of travel (% per day)", "marginal_travel_risk", 100, 0),
        regions("Exposure (% of those present)", "exposure", 100),
        regions("Isolation of the susceptible (% of time)", "isolation", 100),
        regions("Travel-isolate condition (travel wins below 1)", "travel_isolate_condition", level=1),
        together(
            "Home's contacts per day", paths, {"at work": "contacts_work_home", "travelling": "contacts_travel_home"}
        ),
    ]


def _against_r0(highest: float, evidence: Evidence) -> list[Panel]:
    """The parameters of the box are independent, so a mean within a bin of R0 estimates its partial dependence."""

    def panel(title: str, model: str, scale: float, names: dict[str, str]) -> Lines:
        rows = evidence.box(model).query(f"r0 <= {highest}")
        means = rows.groupby(np.digitize(rows["r0"], np.linspace(1.01, highest, _BINS + 1)))[
            ["r0", *names.values()]
        ].mean()
        return Lines(title, "R0", {label: (means["r0"], scale * means[name]) for label, name in names.items()})

    def both(stem: str) -> dict[str, str]:
        return {_BEHAVIOURS[name]: f"{stem}_{name}" for name in ("exogenous", "endogenous")}

    return [
        panel("A. Travel is effective (% of days)", "travel-comparison", 100, {"": "travel_effective"}),
        panel("B. The same, up to 1% infectious", "travel-comparison", 100, {"": "travel_effective_low"}),
        panel("C. Change in days between peaks", "travel-comparison", 1, both("sync_change")),
        panel("D. Change in home's peak (% of the world)", "travel-comparison", 100, both("world_peak_change")),
        panel(
            "E. Home's peak, worst equilibrium (% of the world)",
            "travel-game",
            100,
            {"": "nash_world_peak_infectious_home"},
        ),
        panel("F. Welfare, worst equilibrium less planner (%)", "travel-game", -100, {"": "nash_welfare_loss"}),
    ]


def _behaviours(evidence: Evidence) -> list[Panel]:
    runs = {label: evidence.run("travel", behaviour=name, **_SMALL).paths[:301] for name, label in _BEHAVIOURS.items()}
    return [compared(f"Infectious, {region} (%)", f"infectious_{region}", runs, 100) for region in REGIONS]


def _unequal_seeds(evidence: Evidence) -> list[Panel]:
    def panel(behaviour: str) -> Lines:
        lines: dict[str, Any] = {}
        for name in ("isolation", behaviour):
            paths = evidence.run("travel", behaviour=name, seed_foreign=1e-3, **_SMALL).paths[:151]
            lines |= {
                f"{each}, {_BEHAVIOURS[name]}": (paths["day"], 100 * paths[f"infectious_{each}"]) for each in REGIONS
            }
        return Lines(f"Infectious with {_BEHAVIOURS[behaviour]} (%)", "Day", lines)

    return [panel("exogenous"), panel("endogenous")]


def _welfare(lever: str, label: str, levels: Any, evidence: Evidence) -> list[Panel]:
    lines = {}
    for who, regions in (("both regions", REGIONS), ("home alone", REGIONS[:1])):
        runs = [evidence.run("travel", **{f"{lever}_{each}": level for each in regions}) for level in levels]
        lines[who] = (levels, [-100 * run.outcomes["welfare_loss_home"] for run in runs])
    return [Lines("Home's welfare (% of consumption)", label, lines)]


def figures() -> list[PaperFigure]:
    binned = "Each point is a mean over the swept economies in a bin of R0. The paper's curves come from surrogates."
    reading = (
        "This is our reading: travel_share is 1e-9, so the recovered do not travel. The paper does not say if they do."
    )
    distancing = np.linspace(0, 0.9, 19).tolist()
    cuts = [0.0, 0.001, *np.linspace(0.05, 0.95, 19).tolist(), 0.99]
    return [
        PaperFigure("Figure 1", "Why people travel, in equal regions", partial(_determinants, {})),
        PaperFigure("Figure 2", "Why people travel, when home is small", partial(_determinants, _SMALL)),
        PaperFigure("Figure 3", "Outcomes against R0", partial(_against_r0, 18), binned),
        PaperFigure("Figure 4", "Equal regions, no utility from travel", partial(_determinants, _NO_UTILITY), reading),
        PaperFigure(
            "Figure 5", "A small home, no utility from travel", partial(_determinants, _NO_UTILITY | _SMALL), reading
        ),
        PaperFigure("Figure 6", "Four kinds of behaviour, when home is small", _behaviours),
        PaperFigure("Figure 7", "The same when the disease starts abroad", _unequal_seeds),
        PaperFigure(
            "Figure 8",
            "Welfare against distancing",
            partial(_welfare, "distancing", "Distancing (share of time)", distancing),
        ),
        PaperFigure(
            "Figure 9",
            "Welfare against travel cuts",
            partial(_welfare, "inbound_cut", "Cut in arrivals", cuts),
            "The model jumps at a cut of 0, where travel has no cap at all.",
        ),
        PaperFigure("Figure 10", "Outcomes against R0 up to 6", partial(_against_r0, 6), binned),
    ]
