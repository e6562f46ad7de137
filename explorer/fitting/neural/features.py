"""Many descriptions of a data set, from which summaries are learned."""

import itertools
from collections.abc import Sequence

import numpy as np

from sweeps.core.types import Floats

_MOST_STRETCHES = 96  # Of all series together. A longer path is described by the means of its stretches.
_FEWEST_STRETCHES = 4
_SHORTEST_PATH = 4
_LAGS = (1, 2, 3, 7)
_MOST_PAIRED = 6
_TINY = 1e-12
_FLOOR = 1e-3  # Beside a series of a usual size of one. It keeps the logarithm of a flat run finite.
_FARTHEST = 8  # In standard deviations. A wilder feature would decide a regression alone.


class Features:
    """From data [run, value] to standardised features [run, feature]. `places` say where each outcome or path lies."""

    def __init__(self, runs: Floats, places: Sequence[slice]) -> None:
        self._places = places
        series = [runs[:, place] for place in places]
        self._sizes = [float(np.abs(each).mean()) or 1 for each in series]
        # An epidemic's growth shows in its logarithm.
        self._smallest = [np.quantile(each[each > 0], 0.05) if each.min() >= 0 < each.max() else 0 for each in series]
        raw = self._raw(runs)
        self._centre, deviations = raw.mean(axis=0), raw.std(axis=0)
        self._varies = deviations > 1e-9 * np.abs(raw).max(axis=0)
        self._deviations = deviations[self._varies]

    def __call__(self, data: Floats) -> Floats:
        return _FARTHEST * np.tanh((self._raw(data) - self._centre)[:, self._varies] / self._deviations / _FARTHEST)

    def _raw(self, data: Floats) -> Floats:
        stretches = max(_MOST_STRETCHES // (2 * len(self._places)), _FEWEST_STRETCHES)
        columns, changes = [], []
        for place, size, smallest in zip(self._places, self._sizes, self._smallest, strict=True):
            versions = [data[:, place] / size, *([np.arcsinh(data[:, place] / smallest)] if smallest else [])]
            for each in versions:
                columns += _of_path(each, stretches)
            changes.append(np.diff(versions[-1], axis=1))
        for first, second in itertools.combinations(changes[:_MOST_PAIRED], 2):
            if first.shape == second.shape and first.shape[1] >= _SHORTEST_PATH:
                columns.append(_correlation(first, second))
        return np.column_stack(columns)


def _of_path(path: Floats, stretches: int) -> list[Floats]:
    length = path.shape[1]
    columns = [each.mean(axis=1) for each in np.array_split(path, min(length, stretches), axis=1)]
    if length < _SHORTEST_PATH:
        return columns
    columns += [path[:, 0], path[:, -1], path.argmax(axis=1), (path == 0).mean(axis=1)]
    for series in (path, np.diff(path, axis=1)):
        deviation = series.std(axis=1)
        columns += [series.mean(axis=1), deviation, np.log(deviation + _FLOOR), series.max(axis=1), series.min(axis=1)]
        columns += [np.abs(series).mean(axis=1), *np.quantile(series, [0.25, 0.5, 0.75], axis=1)]
        columns += [_correlation(series[:, lag:], series[:, :-lag]) for lag in _LAGS if lag + 2 < series.shape[1]]
        # A regression on the period before gives the persistence and the size of shocks.
        before, after = series[:, :-1], series[:, 1:]
        slope = (before * after).sum(axis=1) / (np.square(before).sum(axis=1) + _TINY)
        columns += [slope, np.log((after - slope[:, np.newaxis] * before).std(axis=1) + _FLOOR)]
    weights = np.abs(path) / (np.abs(path).sum(axis=1, keepdims=True) + _TINY)
    middle = weights @ np.arange(length)
    spread = np.sqrt((weights * np.square(np.arange(length) - middle[:, np.newaxis])).sum(axis=1))
    return [*columns, middle, spread, np.log1p(spread)]


def _correlation(first: Floats, second: Floats) -> Floats:
    first, second = (each - each.mean(axis=1, keepdims=True) for each in (first, second))
    return (first * second).mean(axis=1) / (first.std(axis=1) * second.std(axis=1) + _TINY)
