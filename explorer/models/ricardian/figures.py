"""Our version of the figures in Hsu, Lin and Yang (2021)."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from explorer.models.published import Evidence, PaperFigure, compared
from explorer.models.ricardian.geography import Geography
from explorer.models.ricardian.published import by_country, nash_caps
from explorer.models.worlds.checks import Sheet
from explorer.plots.panels import Lines, Panel, Regions, Scatter

_REGIMES = {"trade": False, "autarky": True}
_HIGHEST_CAP_SHOWN = 2.0


def _reproduction(geography: Geography, evidence: Evidence) -> list[Panel]:
    means = by_country("mean_r_e", geography.countries, evidence, autarky=False)
    return [Regions("Reproduction numbers", geography.countries, {"fitted R0": geography.r0, "mean Re": means}, 1)]


def _trade_fit(geography: Geography, shares: Sheet, _evidence: Evidence) -> list[Panel]:
    from explorer.models.ricardian.fit import trade_shares

    return [Scatter("The model's trade shares", "Trade shares in the data", *trade_shares(geography, shares, False))]


def _losses(geography: Geography, linked: bool, evidence: Evidence) -> list[Panel]:
    def panel(stem: str, title: str) -> Regions:
        series = {
            label: 100 * by_country(stem, geography.countries, evidence, autarky=closed, io_linkages=linked)
            for label, closed in _REGIMES.items()
        }
        return Regions(title, geography.countries, series)

    return [panel("welfare_loss", "Welfare loss (%)"), panel("income_loss", "Real income lost (%)")]


def _totals(linked: bool, evidence: Evidence) -> list[Panel]:
    runs = {
        label: evidence.run("ricardian", autarky=closed, io_linkages=linked).paths for label, closed in _REGIMES.items()
    }
    return [
        compared(f"{name.capitalize()} in the world (millions)", f"world_{name}", runs, 1e-6)
        for name in ("cases", "deaths")
    ]


def _caps(geography: Geography, evidence: Evidence) -> list[Panel]:
    series = {
        "Nash cap": np.minimum(nash_caps(geography.countries, evidence), _HIGHEST_CAP_SHOWN),
        "mean Re under the observed policy": by_country("mean_r_e", geography.countries, evidence, autarky=False),
    }
    return [Regions("Effective reproduction number", geography.countries, series, 1)]


def _common_cap(geography: Geography, evidence: Evidence) -> list[Panel]:
    caps = [*np.arange(0.6, 1.3, 0.025).round(3).tolist(), 1.3, 1.4, 1.5, 1.75, 2.0, 2.5, 3.0]
    runs = [evidence.run("ricardian", r_e_cap=cap).outcomes for cap in caps]
    return [
        Lines(
            f"Welfare of {name} (% from normal)",
            "Cap on Re in all countries",
            {"": (caps, [-100 * run[f"welfare_loss_{name}"] for run in runs])},
        )
        for name in ("USA", "IND")
        if name in geography.countries
    ]


def _cap_changes(geography: Geography, evidence: Evidence) -> list[Panel]:
    trade = np.minimum(nash_caps(geography.countries, evidence), _HIGHEST_CAP_SHOWN)
    autarky = np.minimum(nash_caps(geography.countries, evidence, autarky=True), _HIGHEST_CAP_SHOWN)
    return [Regions("Nash cap in autarky less that under trade", geography.countries, {"change": autarky - trade}, 0)]


def figures(geography: Geography, observed: Mapping[str, Sheet]) -> list[PaperFigure]:
    lax = f"A cap above {_HIGHEST_CAP_SHOWN:g}, such as laissez-faire, counts as {_HIGHEST_CAP_SHOWN:g}."
    fit = (
        [PaperFigure("Figure 2", "The fit of trade shares", partial(_trade_fit, geography, observed["trade_shares"]))]
        if observed
        else []
    )
    return [
        PaperFigure("Figure 1", "Basic and effective reproduction numbers", partial(_reproduction, geography)),
        *fit,
        PaperFigure("Figure 3", "Losses under trade and in autarky", partial(_losses, geography, False)),
        PaperFigure("Figure 4", "Cases and deaths under trade and in autarky", partial(_totals, False)),
        PaperFigure("Figure 5", "Each country's own best cap", partial(_caps, geography), lax),
        PaperFigure("Figure 6", "Welfare against a common cap", partial(_common_cap, geography)),
        PaperFigure("Figure 7", "How autarky changes the caps", partial(_cap_changes, geography), lax),
        PaperFigure("Figure 8", "Losses with input-output linkages", partial(_losses, geography, True)),
        PaperFigure("Figure 9", "Cases and deaths with input-output linkages", partial(_totals, True)),
    ]
