"""Conformal intervals for outcomes, and bands for whole curves.

Held-out errors are measured in units of the predictor's own guess at their size, plus a floor. The half-width of an
interval is the right order statistic of those ratios, so it covers a fresh run of the same design at the stated level.
With folds the ratios come from predictors that had fewer rows, which makes the intervals a little wide.
"""

import math
from functools import cached_property

import numpy as np
import torch
from scipy import stats

from surrogates.predictors.protocol import Predictor
from surrogates.predictors.threads import on_arrays
from surrogates.state import Learned, LearnedPath, State
from sweeps.core.checks import check_level
from sweeps.core.types import Floats

_FLOOR_SHARE = 0.5  # Of the usual spread. A spread that is near zero by chance must not give an interval that is.
_POINTS_FOR_FLOOR = 8  # As a power of two.
# A wave that comes a little early or late must still be inside the band, so no period's width is below this share of
# the widest period's.
_LEAST_WIDTH = 0.15
_CURVES_AT_ONCE = 1024


def _order_statistic(ratios: Floats, level: float) -> float:
    """It is infinite if there are too few ratios to vouch for this level."""
    check_level(level)
    ratios = np.sort(ratios[~np.isnan(ratios)])
    return float(np.append(ratios, np.inf)[max(math.ceil(level * (len(ratios) + 1) - 1e-9), 1) - 1])


class Intervals:
    def __init__(self, state: State, learned: Learned) -> None:
        self._learned = learned
        # The floor comes from other points than the ratios do, which keeps the guarantee exact. Folds are compared
        # with the final predictor, and that is fair only at points which none of them has fitted.
        self._floor_points = state.sample.inputs
        if learned.folds:
            unit = stats.qmc.Sobol(len(state.box), rng=np.random.default_rng([1, 1])).random_base2(_POINTS_FOR_FLOOR)
            self._floor_points = state.population.from_unit(unit)
        self._floors: dict[int, Floats] = {}

    def floor(self, predictor: Predictor) -> Floats:
        if id(predictor) not in self._floors:
            spreads = on_arrays(predictor.centre_and_spread, self._floor_points)[1]
            self._floors[id(predictor)] = _FLOOR_SHARE * np.median(spreads, axis=0) + 1e-6
        return self._floors[id(predictor)]

    def _centre_and_unit(self, predictor: Predictor, points: Floats) -> Floats:
        centre, spread = on_arrays(predictor.centre_and_spread, points)
        return np.stack([centre, spread + self.floor(predictor)])

    @cached_property
    def _ratios(self) -> Floats:
        centre, unit = self._learned.by_fold(self._centre_and_unit)
        true = self._learned.predictor.to_working_scale(torch.tensor(self._learned.held_out.values)).numpy()
        return np.abs(true - centre) / unit

    def multipliers(self, level: float) -> Floats:
        check_level(level)
        return np.array([_order_statistic(ratios, level) for ratios in self._ratios.T])

    def bounds(self, predictor: Predictor, points: Floats, level: float) -> Floats:
        """Return the lower and the upper bound, as [2, row, outcome]."""
        centre, unit = self._centre_and_unit(predictor, points)
        half_width = self.multipliers(level) * unit
        return predictor.from_working_scale(torch.tensor(np.stack([centre - half_width, centre + half_width]))).numpy()

    def bounds_of_runs(self, points: Floats, level: float) -> tuple[Floats, Floats]:
        """A run of a yes/no outcome is 0 or 1, so an interval that holds neither is stretched to the nearer."""
        lower, upper = self.bounds(self._learned.predictor, points, level)
        values = self._learned.held_out.values
        is_between = (np.isin(values, (0, 1)) | np.isnan(values)).all(axis=0) & (lower > 0) & (upper < 1)
        is_yes = lower > 1 - upper
        return np.where(is_between & ~is_yes, 0, lower), np.where(is_between & is_yes, 1, upper)


class Bands:
    """A curve's ratio is that of its worst period, so a band holds the whole curve at the stated level."""

    def __init__(self, state: State, path: LearnedPath) -> None:
        self._path = path
        self._codes = Intervals(state, path.learned)

    def _centre_and_unit(self, predictor: Predictor, points: Floats) -> Floats:
        codes = on_arrays(predictor, points)
        lower, upper = self._codes.bounds(predictor, points, 0.5)
        deviations = self._path.code.deviations(codes, np.nan_to_num((upper - lower) / 2, posinf=0))
        unit = deviations + _LEAST_WIDTH * deviations.max(axis=1, keepdims=True)
        curves = self._path.code.decode(codes)
        # The curves were read as float32.
        return np.stack([curves, unit + 1e-6 * np.abs(curves) + 1e-300])

    @cached_property
    def _ratios(self) -> Floats:
        centre, unit = self._path.learned.by_fold(self._centre_and_unit)
        return np.fmax.reduce(np.abs(self._path.curves - centre) / unit, axis=1)

    def multiplier(self, level: float) -> float:
        return _order_statistic(self._ratios, level)

    def bounds(self, points: Floats, level: float) -> Floats:
        """Return the lower and the upper edge, as [2, row, period]."""
        pieces = []
        for piece in np.array_split(points, len(points) // _CURVES_AT_ONCE + 1):
            centre, unit = self._centre_and_unit(self._path.learned.predictor, piece)
            half_width = self.multiplier(level) * unit
            pieces.append(np.clip([centre - half_width, centre + half_width], *self._path.code.limits))
        return np.concatenate(pieces, axis=1)
