"""The daily paths of one economy, as a table and as a figure."""

from typing import Any

import numpy as np
import pandas as pd

from explorer.models.travel.declarations import REGIONS
from explorer.models.travel.solver import PATH_COLUMNS
from sweeps.core.types import Floats

_DAILY = ("work", "travel", "isolation", "infection_risk", "cuts_active", "travel_effective")
_ORDER = (
    *("susceptible", "exposed", "infectious", "recovered", "deaths"),
    *_DAILY,
    *("value_susceptible", "value_infectious", "value_recovered"),
)


def paths_frame(paths: Floats, economy: Any) -> pd.DataFrame:
    """A row for each day from 0 to the vaccine, on which nothing is chosen any more."""
    columns = dict(zip(PATH_COLUMNS, paths, strict=True))
    columns["isolation"] = np.maximum(economy["time"] - columns["work"] - columns["travel"], 0)
    columns["deaths"] = economy["death"] * (np.cumsum(columns["infectious"], axis=0) - columns["infectious"])
    columns["cuts_active"] *= (economy["outbound_cut"] > 0) | (economy["inbound_cut"] > 0)
    for name in _DAILY:
        columns[name][-1] = np.nan
    named = {f"{name}_{region}": columns[name][:, i] for name in _ORDER for i, region in enumerate(REGIONS)}
    return pd.DataFrame({"day": np.arange(paths.shape[1]), **named})


def plot(paths: pd.DataFrame) -> Any:
    from explorer.plots.paths import plot_paths

    titles = {
        "infectious": "Infectious (% of the region)",
        "deaths": "Deaths so far (% of the region)",
        "travel": "Travel of the susceptible (% of time)",
        "isolation": "Isolation of the susceptible (% of time)",
    }
    lines = {title: {region: 100 * paths[f"{name}_{region}"] for region in REGIONS} for name, title in titles.items()}
    return plot_paths(paths["day"], lines)
