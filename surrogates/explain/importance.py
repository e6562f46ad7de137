"""Which inputs matter: permutation importance, Sobol indices, and a check that inputs are independent."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from surrogates.data.dataset import encode_column
from surrogates.explain.accuracy import DOES_NOT_VARY
from surrogates.storage import State
from sweeps.core.types import Floats

_BOOTSTRAP_DRAWS = 200
_BINS = 4


def _mean_errors(state: State, inputs: Floats) -> Floats:
    return pd.DataFrame(state.predictor.predict(inputs) - state.held_out.values).abs().mean().to_numpy()


def permutation_importance(state: State, groups: Mapping[str, Sequence[int]], repeats: int, seed: int) -> pd.DataFrame:
    """The rise in held-out mean absolute error when a group of columns is shuffled together."""
    inputs = state.held_out.inputs
    baseline, rises = _mean_errors(state, inputs), np.empty((len(groups), repeats, len(state.outcomes)))
    generator = np.random.default_rng(seed)
    for repeat in range(repeats):
        reordered = inputs[generator.permutation(len(inputs))]
        for group, columns in enumerate(groups.values()):
            shuffled = inputs.copy()
            shuffled[:, columns] = reordered[:, columns]
            rises[group, repeat] = _mean_errors(state, shuffled) - baseline
    importance = rises.mean(axis=1)
    positive = np.maximum(importance, 0)
    shares = positive / np.where(positive.sum(axis=0) > 0, positive.sum(axis=0), 1)
    return _long_form(state, list(groups), importance=importance, share=shares, spread=rises.std(axis=1))


def sobol_indices(state: State, samples: int, level: float, seed: int) -> pd.DataFrame:
    """Saltelli's first-order and Jansen's total estimator on a paired design over the box, with bootstrap intervals."""
    size = len(state.box)
    unit = stats.qmc.Sobol(2 * size, rng=seed).random_base2(samples.bit_length() - 1)
    first, second = (
        np.column_stack(
            [
                encode_column(name, domain, domain.from_unit(half[:, index]))
                for index, (name, domain) in enumerate(state.box.items())
            ]
        )
        for half in (unit[:, :size], unit[:, size:])
    )
    at_first, at_second = state.predictor.predict(first), state.predictor.predict(second)
    mean = np.concatenate([at_first, at_second]).mean(axis=0)
    at_first, at_second = at_first - mean, at_second - mean
    flat = np.ptp(at_first, axis=0) == 0

    # The first row of weights is the sample itself; the others resample it.
    draws = np.random.default_rng(seed).poisson(1.0, (_BOOTSTRAP_DRAWS, samples))
    weights = np.vstack([np.ones(samples), draws])
    variance = np.where(flat, np.nan, weights @ (at_first**2 + at_second**2) / 2)
    estimates = np.empty((2, size, len(weights), len(state.outcomes)))
    for column in range(size):
        mixed = first.copy()
        mixed[:, column] = second[:, column]
        change = state.predictor.predict(mixed) - mean - at_first
        estimates[:, column] = weights @ (at_second * change) / variance, weights @ change**2 / 2 / variance

    margins = stats.norm.ppf((1 + level) / 2) * estimates[:, :, 1:].std(axis=2)
    columns: dict[str, Floats] = {}
    for name, estimate, margin in zip(("first_order", "total"), estimates[:, :, 0], margins, strict=True):
        columns |= {name: estimate, f"{name}_lower": estimate - margin, f"{name}_upper": estimate + margin}
    frame = _long_form(state, list(state.box), **columns)
    frame["note"] = np.select(
        [frame["total"].isna(), frame["first_order_lower"] <= 0],
        [DOES_NOT_VARY, "first order cannot be told from zero"],
        "",
    )
    return frame


def _long_form(state: State, parameters: list[str], **columns: Floats) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([state.outcomes, parameters], names=["outcome", "parameter"])
    return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index=index).reset_index()


def dependent_pairs(state: State) -> list[tuple[str, str]]:
    """Inputs that move together, by Cramér's V between their quartiles, which also sees curved dependence."""
    inputs = state.sample.inputs
    bins = [pd.factorize((stats.rankdata(column) - 0.5) * _BINS // len(column))[0] for column in inputs.T]
    pairs = []
    for (one, first), (other, second) in itertools.combinations(zip(state.box, bins, strict=True), 2):
        counts = np.bincount(first * _BINS + second, minlength=_BINS**2).reshape(_BINS, _BINS)
        counts = counts[: first.max() + 1, : second.max() + 1]
        if min(counts.shape) > 1:
            expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(inputs)
            statistic = ((counts - expected) ** 2 / expected).sum()
            strong = statistic > 0.15**2 * len(inputs) * (min(counts.shape) - 1)
            if strong and stats.chi2.sf(statistic, (counts.shape[0] - 1) * (counts.shape[1] - 1)) < 1e-5:
                pairs.append((one, other))
    return pairs
