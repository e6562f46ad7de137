"""How well a world fits the trade shares and the deaths that it was estimated from."""

import numpy as np

from explorer.models.ricardian.geography import Geography
from explorer.models.ricardian.outbreaks import totals_from_onset
from explorer.models.ricardian.solver import before_pandemic
from explorer.models.worlds.checks import Sheet
from explorer.numerics.compilation import announcing
from sweeps.core.types import Floats


def modelled_shares(geography: Geography, linked: bool) -> Floats:
    """Return the shares of spending before the pandemic, as [sector, exporter, importer]."""
    with announcing("ricardian"):
        flows = before_pandemic(geography, linked).market.supply[..., np.newaxis] * geography.openness
    return flows / flows.sum(axis=1, keepdims=True)


def trade_shares(geography: Geography, observed: Sheet, linked: bool) -> tuple[Floats, Floats]:
    """Return the data's shares and the model's, for all sectors and pairs."""
    rows = observed.rows(sector=geography.sectors, exporter=geography.countries, importer=geography.countries)
    return observed.numbers("data")[rows].ravel(), modelled_shares(geography, linked).ravel()


def share_correlation(geography: Geography, observed: Sheet, linked: bool) -> float:
    return float(np.corrcoef(*trade_shares(geography, observed, linked))[0, 1])


def death_errors(geography: Geography, observed: Sheet) -> dict[str, float]:
    """Return the mean over countries of the root mean squared error of deaths, over their "mean" and their "range"."""
    errors = []
    for i, name in enumerate(geography.countries):
        onset = geography.onset_day[i]
        deaths = observed.numbers(name)[onset:]
        outbreak = geography.r0[i], geography.initial_infected[i], geography.population[i]
        with announcing("ricardian"):
            fitted = totals_from_onset(*outbreak, geography.stringency[onset - 1 :, i].copy()).deaths
        error = np.sqrt(np.mean((fitted - deaths) ** 2))
        errors.append((error / deaths.mean(), error / np.ptp(deaths)))
    return dict(zip(("mean", "range"), np.mean(errors, axis=0).tolist(), strict=True))
