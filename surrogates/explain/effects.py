"""How outcomes respond to inputs: partial dependence, individual curves, local effects and gradients."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from scipy import stats

from surrogates.data.dataset import encode_column, is_coded
from surrogates.predictors.networks.ensemble import limited_threads
from surrogates.storage import State
from sweeps.core.errors import ParameterError
from sweeps.core.types import Floats

_ROWS_FOR_BANDS = 512
Grids = Mapping[str, NDArray[Any]]


def _at_each_node(state: State, grids: Grids, rows: Floats) -> Iterator[Floats]:
    """The rows with the gridded inputs set to each node in turn, the last input changing fastest."""
    columns = [list(state.box).index(name) for name in grids]
    for node in itertools.product(*(encode_column(name, state.box[name], grid) for name, grid in grids.items())):
        moved = rows.copy()
        moved[:, columns] = node
        yield moved


def _nodes(grids: Grids) -> pd.DataFrame:
    return pd.MultiIndex.from_product(list(grids.values()), names=list(grids)).to_frame(index=False)


def partial_dependence(state: State, grids: Grids, rows: Floats, level: float | None) -> pd.DataFrame:
    """The mean prediction over `rows` at each node. A band is the spread of the members' own curves."""
    means, margins = [], []
    for moved in _at_each_node(state, grids, rows):
        means.append(state.predictor.predict(moved).mean(axis=0))
        if level:
            members = state.predictor.members(moved[:_ROWS_FOR_BANDS]).mean(axis=1)
            margins.append(stats.t.ppf((1 + level) / 2, len(members) - 1) * members.std(axis=0, ddof=1))
    mean = pd.DataFrame(means, columns=state.outcomes)
    bands = (
        [(mean - np.array(margins)).add_suffix("_lower"), (mean + np.array(margins)).add_suffix("_upper")]
        if level
        else []
    )
    return pd.concat([_nodes(grids), mean, *bands], axis=1)


def individual_curves(state: State, grids: Grids, rows: Floats) -> pd.DataFrame:
    curves = np.stack([state.predictor.predict(moved) for moved in _at_each_node(state, grids, rows)], axis=1)
    outcomes = pd.DataFrame(curves.reshape(-1, len(state.outcomes)), columns=state.outcomes)
    return pd.concat([_nodes({"curve": np.arange(len(rows)), **grids}), outcomes], axis=1)


def local_effects(state: State, name: str, bins: int) -> pd.DataFrame:
    """Accumulated local effects (Apley and Zhu, 2020): a row moves only across its own bin, so stays plausible."""
    if is_coded(state.box[name]):
        raise ParameterError(f'"{name}" has no order, so it has no local effects. Use partial_dependence.')
    rows, column = state.sample.inputs, list(state.box).index(name)
    edges = np.unique(np.quantile(rows[:, column], np.linspace(0, 1, bins + 1), method="inverted_cdf"))
    if len(edges) < 2:
        raise ParameterError(f'"{name}" does not vary in the table, so it has no effect to show.')
    upper = np.maximum(np.searchsorted(edges, rows[:, column]), 1)
    below, above = rows.copy(), rows.copy()
    below[:, column], above[:, column] = edges[upper - 1], edges[upper]
    steps = pd.DataFrame(state.predictor.predict(above) - state.predictor.predict(below)).groupby(upper).mean()
    effect = np.vstack([np.zeros(len(state.outcomes)), steps.cumsum()])
    effect -= [np.interp(rows[:, column], edges, curve).mean() for curve in effect.T]
    return pd.concat([pd.DataFrame({name: edges}), pd.DataFrame(effect, columns=state.outcomes)], axis=1)


def gradients(state: State, points: Floats, outcomes: list[str]) -> pd.DataFrame:
    """∂ outcome / ∂ input in their own units, by automatic differentiation."""
    slopes = np.empty((len(points), len(outcomes), len(state.box)))
    with torch.enable_grad(), limited_threads():
        for start in range(0, len(points), 2048):
            chunk = torch.tensor(points[start : start + 2048], requires_grad=True)
            totals = state.predictor(chunk).sum(dim=0)
            for index, outcome in enumerate(outcomes):
                total = totals[state.outcomes.index(outcome)]
                slopes[start : start + 2048, index] = torch.autograd.grad(total, chunk, retain_graph=True)[0].numpy()
    numeric = [not is_coded(domain) for domain in state.box.values()]
    names = np.array(list(state.box), dtype=object)[numeric]
    frame = _nodes({"point": np.arange(len(points)), "outcome": np.array(outcomes, dtype=object), "parameter": names})
    return frame.assign(gradient=slopes[:, :, numeric].ravel())
