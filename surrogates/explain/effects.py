"""How outcomes respond to inputs: partial dependence, individual curves, local effects and gradients."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from scipy import stats

from surrogates.data.columns import encode_column, is_coded
from surrogates.data.population import Population
from surrogates.explain.averaging import VALUES_AT_ONCE, Check, Experiment, Knowledge, average
from surrogates.explain.designs import Design
from surrogates.explain.means import margin_above
from surrogates.explain.residuals import Residuals
from surrogates.predictors.threads import on_arrays, one_thread
from surrogates.state import State
from sweeps.core.errors import ParameterError
from sweeps.core.types import Floats

_ROWS_FOR_BANDS = 512  # The members differ by far more than these rows' mean differs from that of all.
_NEAR_A_NODE = 4  # Times the root of the held-out points. More would blur an error that is local.
_CHECKED_DRAWS = 8192
_ROWS_WITH_SLOPES = 512  # torch keeps every step of these in memory.
_SHARE_STEP = 1e-3  # Of a share's range. It spans several cells of the tables behind capped shares.
Grids = Mapping[str, NDArray[Any]]


def product_frame(axes: Mapping[str, Any]) -> pd.DataFrame:
    """Return every combination of the values, the last axis changing fastest."""
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)


def _at_each_node(state: State, grids: Grids, rows: Floats) -> Iterator[Floats]:
    """Yield the rows with the gridded inputs set to each node in turn, the last input changing fastest."""
    columns = [list(state.box).index(name) for name in grids]
    for node in itertools.product(*(encode_column(name, state.box[name], grid) for name, grid in grids.items())):
        yield state.population.with_values(rows, columns, np.tile(node, (len(rows), 1)))


def _mean_of_defined(values: Floats) -> Floats:
    """Return the mean over the rows, which are on the last axis but one."""
    counts = (~np.isnan(values)).sum(axis=-2)
    return np.nansum(values, axis=-2) / np.where(counts > 0, counts, np.nan)


def partial_dependence(state: State, outcomes: list[str], grids: Grids, rows: Floats) -> pd.DataFrame:
    """Return the mean prediction over `rows` at each node."""
    response = state.response(outcomes, for_averages=len(grids) > 1)
    nodes = _at_each_node(state, grids, rows)
    means: list[Floats] = []
    # Several nodes at once give every core its share.
    while several := list(itertools.islice(nodes, max(VALUES_AT_ONCE // 8 // rows.size, 1))):
        means.extend(_mean_of_defined(response(np.vstack(several)).reshape(len(several), len(rows), -1)))
    return pd.concat([product_frame(grids), pd.DataFrame(means, columns=outcomes)], axis=1)


def dependence_margins(
    state: State, outcomes: list[str], grids: Grids, rows: Floats, residuals: Residuals, level: float
) -> Floats:
    """Return how far the model's own mean over `rows` may lie from the surrogate's, as [node, outcome].

    The held-out rows near a node give the size of the errors there, and any error that they share. The networks show
    how much of an error is left after averaging.
    """
    columns = state.columns(outcomes)
    predictor = state.learned.predictor.focused_on(columns, for_averages=True)
    gridded = [list(state.box).index(name) for name in grids]
    coded = np.array([is_coded(state.box[name]) for name in grids])
    places = state.population.quantiles_of(residuals.inputs)[:, gridded]
    nearby = int(_NEAR_A_NODE * len(places) / np.sqrt(residuals.groups.max() + 1))
    margins = []
    for moved in _at_each_node(state, grids, rows[:_ROWS_FOR_BANDS]):
        gaps = np.abs(places - state.population.quantiles_of(moved[:1])[:, gridded])
        near = residuals.of_rows(np.argsort(np.where(coded, gaps > 0, gaps).max(axis=1), kind="stable")[:nearby])
        shared, errors = near.mean_and_errors(near.errors)
        chance = np.maximum(margin_above(errors, level), margin_above(-errors, level))

        variants = on_arrays(predictor.variants, moved)[:, :, columns]
        is_defined = state.is_defined(moved, columns)
        deviations = np.where(is_defined, variants - variants.mean(axis=0), np.nan)
        deviations /= np.nan_to_num(np.abs(deviations)).max(axis=(0, 1)) + 1e-300
        of_means = np.square(_mean_of_defined(deviations)).sum(axis=0)
        of_rows = _mean_of_defined(np.square(deviations)).sum(axis=0)
        surviving = np.sqrt((of_means + 1e-300) / (of_rows + 1e-300)) * near.own_error(level)
        margin = np.abs(shared) + np.hypot(chance, stats.norm.isf((1 - level) / 2) * surviving)

        # It takes one row more than there are inputs to pin a border, so about that many may lie on its wrong side.
        misplaced = (moved.shape[1] + 1) / np.maximum(residuals.rows_fitted * is_defined.mean(axis=0), 1)
        values = np.where(is_defined, variants.mean(axis=0), np.nan)
        distance = _mean_of_defined(np.abs(values - _mean_of_defined(values)))
        margins.append(margin + np.where(state.undefined_shares(columns) > 0, misplaced * distance, 0))
    return np.where(np.array(margins) > 0, margins, np.nan)


def checked_dependence(
    state: State, known: Knowledge, outcomes: list[str], grids: Grids, seed: int, check: Check, level: float
) -> pd.DataFrame:
    """Every node has the same draws of the other inputs, so the errors of neighbouring nodes mostly cancel."""

    def design(population: Population, unit: Floats) -> Design:
        return Design(np.stack(list(_at_each_node(state, grids, population.from_unit(unit)))), lambda one, _: one)

    averages = average(Experiment(len(state.box), design, needs_two_runs=False), known, _CHECKED_DRAWS, seed, check)
    means = averages.best.bounded(level)
    by_suffix = means.unbounded_where(averages.are_too_few | (means.lower == means.upper)).columns("")
    by_suffix["_surrogate"] = averages.surrogate.value
    columns = {name: means.value[:, index] for index, name in enumerate(outcomes)}
    for index, name in enumerate(outcomes):
        columns |= {name + suffix: values[:, index] for suffix, values in by_suffix.items()}
    return pd.concat([product_frame(grids), pd.DataFrame(columns)], axis=1)


def individual_curves(state: State, outcomes: list[str], grids: Grids, rows: Floats) -> pd.DataFrame:
    curves = np.stack(list(map(state.response(outcomes), _at_each_node(state, grids, rows))), axis=1)
    values = pd.DataFrame(curves.reshape(-1, len(outcomes)), columns=outcomes)
    nodes = pd.concat([product_frame(grids)] * len(rows), ignore_index=True)
    return pd.concat([pd.Series(np.arange(len(rows)).repeat(curves.shape[1]), name="curve"), nodes, values], axis=1)


def local_effects(state: State, outcomes: list[str], name: str, bins: int) -> pd.DataFrame:
    """Accumulated local effects (Apley and Zhu, 2020): a row moves only across its own bin, so it stays plausible."""
    if is_coded(state.box[name]):
        raise ParameterError(f'"{name}" has no order, so it has no local effects. Use partial_dependence.')
    rows = state.sample.inputs
    column = list(state.box).index(name)
    edges = np.unique(np.quantile(rows[:, column], np.linspace(0, 1, bins + 1), method="inverted_cdf"))
    if len(edges) < 2:
        raise ParameterError(f'"{name}" does not vary in the table, so it has no effect to show.')
    upper = np.maximum(np.searchsorted(edges, rows[:, column]), 1)
    below, above = (state.population.with_values(rows, [column], edges[side, None]) for side in (upper - 1, upper))
    response = state.response(outcomes)
    changes = response(above) - response(below)
    steps = pd.DataFrame(changes).groupby(upper).mean().to_numpy()

    effect = np.vstack([np.zeros(len(outcomes)), np.nancumsum(steps, axis=0)])
    at_rows = np.column_stack([np.interp(rows[:, column], edges, curve) for curve in effect.T])
    effect -= _mean_of_defined(np.where(np.isnan(changes), np.nan, at_rows))
    # An edge is undefined if the bins on both of its sides are.
    empty = np.pad(np.isnan(steps), ((1, 1), (0, 0)), constant_values=True)
    effect[empty[:-1] & empty[1:]] = np.nan
    return pd.concat([pd.DataFrame({name: edges}), pd.DataFrame(effect, columns=outcomes)], axis=1)


def gradients(state: State, outcomes: list[str], points: Floats) -> pd.DataFrame:
    """Return ∂ outcome / ∂ input in their own units, by automatic differentiation."""
    columns = state.columns(outcomes)
    slopes = np.empty((len(points), len(outcomes), len(state.box)))
    predictor = state.learned.predictor.focused_on(columns)
    with torch.enable_grad(), one_thread():
        for start in range(0, len(points), _ROWS_WITH_SLOPES):
            rows = slice(start, start + _ROWS_WITH_SLOPES)
            chunk = torch.tensor(points[rows], requires_grad=True)
            totals = predictor(chunk).sum(dim=0)
            for index, column in enumerate(columns):
                slopes[rows, index] = torch.autograd.grad(totals[column], chunk, retain_graph=True)[0].numpy()
    _keep_totals(state.population, points, slopes)
    slopes[~state.is_defined(points, columns)] = np.nan
    numeric = [not is_coded(domain) for domain in state.box.values()]
    names = np.array(list(state.box), dtype=object)[numeric]
    axes = {"point": np.arange(len(points)), "outcome": np.array(outcomes, dtype=object), "parameter": names}
    return product_frame(axes).assign(gradient=slopes[:, :, numeric].ravel())


def _keep_totals(population: Population, points: Floats, slopes: Floats) -> None:
    """A share rises only as the others fall, so its slope is the one along that move."""
    for each in population.shares:
        own, partial = points[:, each.columns], slopes[:, :, each.columns]
        for member, (column, bounds) in enumerate(zip(each.columns, each.simplex.ranges(), strict=True)):
            step = _SHARE_STEP * (bounds.high - bounds.low)
            low, high = (np.clip(own[:, member] + side * step, bounds.low, bounds.high) for side in (-1, 1))
            direction = each.simplex.moved(own, member, high) - each.simplex.moved(own, member, low)
            slopes[:, :, column] = np.einsum("pom,pm->po", partial, direction / (high - low)[:, None])
