"""The daily paths of one economy, as a table and as a figure."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from explorer.models.travel.declarations import REGIONS
from explorer.models.travel.mechanism import MECHANISM, mechanism_paths
from explorer.models.travel.solver import PATH_COLUMNS
from sweeps.core.types import Floats

# Nothing is chosen on the day of the vaccine, so these paths are undefined on it.
_DAILY = ("work", "travel", "isolation", "infection_risk", "cuts_active", "travel_effective", *MECHANISM)
_STEMS = (
    *("susceptible", "exposed", "infectious", "recovered", "deaths"),
    *(stem for stem in _DAILY if stem not in MECHANISM),
    *("value_susceptible", "value_infectious", "value_recovered"),
    *MECHANISM,
)
#: The name of each path, with its stem and its region.
PATHS = {f"{stem}_{region}": (stem, i) for stem in _STEMS for i, region in enumerate(REGIONS)}
_MADE_FROM = {"isolation": ("work", "travel"), "deaths": ("infectious",), **dict.fromkeys(MECHANISM, PATH_COLUMNS)}


def needed_columns(names: Iterable[str]) -> list[str]:
    """Return those of the solver's columns that these paths are made from."""
    stems = [PATHS[name][0] for name in names]
    return list(dict.fromkeys(column for stem in stems for column in _MADE_FROM.get(stem, (stem,))))


def named_paths(names: Collection[str], economy: Any, solved: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return these paths of one economy, from day 0 to the vaccine. `solved` has the solver's `needed_columns`."""
    stems = {PATHS[name][0] for name in names}
    columns = {name: values[: int(economy["horizon"]) + 1] for name, values in solved.items()}
    if not stems.isdisjoint(MECHANISM):
        columns |= mechanism_paths(economy, columns)
    if "isolation" in stems:
        columns["isolation"] = np.maximum(economy["time"] - columns["work"] - columns["travel"], 0)
    if "deaths" in stems:
        columns["deaths"] = economy["death"] * (np.cumsum(columns["infectious"], axis=0) - columns["infectious"])
    if "cuts_active" in stems:
        columns["cuts_active"] *= (economy["outbound_cut"] > 0) | (economy["inbound_cut"] > 0)
    for stem in stems.intersection(_DAILY):
        columns[stem][-1] = np.nan
    return {name: columns[PATHS[name][0]][:, PATHS[name][1]].copy() for name in names}


def plot(paths: Any) -> Any:
    from explorer.plots.paths import plot_paths

    titles = {
        "infectious": "Infectious (% of the region)",
        "deaths": "Deaths so far (% of the region)",
        "travel": "Travel of the susceptible (% of time)",
        "isolation": "Isolation of the susceptible (% of time)",
    }
    lines = {title: {region: 100 * paths[f"{name}_{region}"] for region in REGIONS} for name, title in titles.items()}
    return plot_paths(paths["day"], lines)
