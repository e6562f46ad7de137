"""Our version of the figures in Giannone, Paixão and Pang (2021)."""

from collections.abc import Mapping, Sequence
from functools import partial

from explorer.models.published import Evidence, PaperFigure, compared
from explorer.models.states.published import SHOWN_STATES, run_under
from explorer.plots.panels import Panel, Regions
from sweeps.model.contract import Run

_LAST_WEEK_SHOWN = 130
_PATHS = {
    "infected_pct": "Infected (% of people)",
    "deaths_pct": "Deaths (% of people)",
    "labor_pct": "Hours (% from normal)",
    "consumption_pct": "Consumption (% from normal)",
    "openness_pct": "Openness (% from normal)",
}


def _by_state(regions: Sequence[str], evidence: Evidence) -> list[Panel]:
    outcomes = evidence.run("states", variant="baseline").outcomes
    titles = {
        "cases": "A. Cases (% of people)",
        "deaths": "B. Deaths (% of people)",
        "labor_mean": "C. Hours over two years (% from normal)",
        "consumption_mean": "D. Consumption over two years (% from normal)",
    }
    return [
        Regions(title, regions, {stem: [outcomes[f"region_{stem}_pct_{name}"] for name in regions]})
        for stem, title in titles.items()
    ]


def _grid(runs: Mapping[str, Run], titles: Mapping[str, str]) -> list[Panel]:
    """Return a row for each path with the three states, and then the paths of the whole country."""
    frames = {label: run.paths[: _LAST_WEEK_SHOWN + 1] for label, run in runs.items()}
    return [
        *(
            compared(f"{title}, {name}", f"region_{stem}_{name}", frames)
            for stem, title in titles.items()
            for name in SHOWN_STATES
        ),
        *(compared(f"{title}, US", stem, frames) for stem, title in titles.items()),
    ]


def _links(evidence: Evidence) -> list[Panel]:
    return _grid({name: evidence.run("states", variant=name) for name in ("baseline", "isolated")}, _PATHS)


def _policies(problems: Mapping[str, str], taxes: Mapping[str, str], evidence: Evidence) -> list[Panel]:
    runs = {label: run_under(problem, evidence) for label, problem in problems.items()}
    return _grid({"no policy": evidence.run("states", variant="baseline"), **runs}, {**taxes, **_PATHS})


def figures(regions: Sequence[str]) -> list[PaperFigure]:
    social = {"social_tax": "Tax on social goods"}
    within = {"national": "within-national", "local": "within-free"}
    local = {scope: f"{scope}-free" for scope in ("within", "between", "overall")}
    return [
        PaperFigure("Figure 1", "The pandemic, state by state", partial(_by_state, regions), "The paper draws maps."),
        PaperFigure("Figure 2", "Connected and isolated states", _links),
        PaperFigure("Figure 3", "The best tax on social goods", partial(_policies, within, social)),
        PaperFigure(
            "Figure 4",
            "The best local taxes on imports, and on both",
            partial(_policies, local, social | {"imports_tax": "Tax on imports"}),
        ),
    ]
