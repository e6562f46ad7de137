"""The gradient of welfare in every week's taxes and tariffs, by an adjoint.

Week t maps (people, next week's values, rates r_t) to y_t = (values, next week's people). Its derivatives come from
central differences, and the implicit function theorem eliminates the nine unknowns. Over all weeks, y = Y(y, r), so
dy = (1 − J)⁻¹ Y_r dr with J = Y_y. Welfare is w·y, where w holds the people of week 1. Its gradient is therefore
aᵀ Y_r, where the adjoint a solves (1 − J)ᵀ a = w. That is one banded system for all the levers.

The envelope theorem is not used, because it fails unless ω = 1.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import solve_banded

from explorer.models.base import ImpossibleError, NotConvergedError, Values
from explorer.models.tariffs.constants import TARIFF, Economy, calibrate, weekly_rates
from explorer.models.tariffs.declarations import LEVERS
from explorer.models.tariffs.equations import (
    GROUPS,
    STATES,
    UNKNOWNS,
    WEEK,
    Week,
    evaluate_week,
    fill_utilities,
    step_epidemic,
    step_values,
    value_gap,
)
from explorer.models.tariffs.outcomes import welfare
from explorer.models.tariffs.solver import Path, lasting_tariff, solve, without_disease
from explorer.numerics.compilation import announcing, cached
from sweeps.core.types import Floats

_STATE = STATES * GROUPS
_KNOWN = 2 * _STATE + len(LEVERS)
_BANDS = 3 * _STATE - 1
_WEIGHTS = {"welfare": (1, 1), "welfare_a": (1, 0), "welfare_b": (0, 1)}
# The bounds of the two kinds of coordinates. The planner's and the Nash paths lie well inside them, but for ξ ≥ 0.
_TAX_BOUNDS = (0, 2)
_TARIFF_BOUNDS = (-0.6, 0.8)


@cached
def _differentiate(economy: Economy, points: Floats, steps: Floats, week: Week) -> Floats:
    """Return, by week, the slopes of (values, next people, residuals) in (people, next values, rates, unknowns)."""
    slopes = np.zeros((len(points), 2 * _STATE + UNKNOWNS, len(steps)))
    point = np.empty(len(steps))
    image = np.empty(2 * _STATE + UNKNOWNS)
    gap = np.empty(GROUPS)
    people = point[:_STATE].reshape(STATES, GROUPS)
    later = point[_STATE : 2 * _STATE].reshape(STATES, GROUPS)
    values = image[:_STATE].reshape(STATES, GROUPS)
    after = image[_STATE : 2 * _STATE].reshape(STATES, GROUPS)
    rates = point[2 * _STATE : _KNOWN]
    unknowns = point[_KNOWN:]
    residual = image[2 * _STATE :]
    for t in range(len(points)):
        for column in range(len(steps)):
            for step in (steps[column], -steps[column]):
                for index in range(len(steps)):
                    point[index] = points[t, index] + step * (index == column)
                for group in range(GROUPS):
                    gap[group] = value_gap(economy, later, group)
                evaluate_week(economy, people, gap, rates, unknowns, residual, week)
                fill_utilities(economy, week)
                step_values(economy, people, week, later, values)
                step_epidemic(economy, people, week, after)
                for row in range(len(image)):
                    slopes[t, row, column] += image[row] * np.sign(step)
            for row in range(len(image)):
                slopes[t, row, column] /= 2 * steps[column]
    return slopes


def welfare_slopes(economy: Economy, path: Path, weights: tuple[float, float]) -> Floats:
    """Return the derivative of the countries' weighted welfare in each rate, as [week, lever]."""
    weeks = len(path.rates)
    size = 2 * _STATE
    parts = (path.people[:-1].reshape(weeks, -1), path.values[1:].reshape(weeks, -1), path.rates, path.unknowns)
    # A central difference is most exact with a step near 1e-5 of the variable's size. Values are in the thousands.
    steps = np.repeat([1e-5, 1e-2, 1e-5, 1e-5], [part.shape[1] for part in parts])
    slopes = _differentiate(economy, np.hstack(parts), steps, np.zeros(1, WEEK)[0])
    unknowns = np.linalg.solve(slopes[:, size:, _KNOWN:], slopes[:, size:, :_KNOWN])
    total = slopes[:, :size, :_KNOWN] - slopes[:, :size, _KNOWN:] @ unknowns

    first_weights = np.zeros(weeks * size)
    first_weights[:_STATE] = (path.people[0] * np.repeat(weights, 2)).ravel()
    bands = _transposed_system(total[:, :, :size])
    adjoint = solve_banded((_BANDS, _BANDS), bands, first_weights, check_finite=False)
    return np.einsum("tr,trl->tl", adjoint.reshape(weeks, size), total[:, :, size:])


def _transposed_system(slopes: Floats) -> Floats:
    """Return (1 − J)ᵀ in the layout of `solve_banded`, from each week's slopes of y_t in (people, next values).

    The entry of (1 − J)ᵀ in row i and column j is stored at [_BANDS + i − j, j]. Here j is an entry of y_t, and i is
    an entry that it depends on: one of the last half of y_t−1, or of the first half of y_t+1.
    """
    weeks, size, _ = slopes.shape
    entries = np.arange(size)[:, np.newaxis]
    sources = np.r_[-_STATE:0, size : size + _STATE]  # These count from the start of y_t.
    bands = np.zeros((2 * _BANDS + 1, weeks, size))
    bands[_BANDS] = 1
    bands[_BANDS + sources - entries, :, entries] = -slopes.transpose(1, 2, 0)
    return bands.reshape(len(bands), -1)


class RatePaths:
    """The paths in the coordinates ln(1 + ξ) and ln((1 + ξ + ν) / (1 + ξ)), in which every price stays positive."""

    def __init__(self, fixed: Values, levers: Sequence[str]) -> None:
        self._economy = calibrate(fixed)
        self._levers = levers
        self._lasting = lasting_tariff(self._economy, fixed)
        self._normal = without_disease(self._economy)
        self._given = weekly_rates(fixed, self._lasting)
        self._columns = [LEVERS.index(name) for name in levers]
        self._chosen = np.isin(np.arange(len(LEVERS)), self._columns)
        taxes, tariffs = np.hsplit(self._given, 2)
        self.start = np.log1p(np.hstack([taxes, tariffs / (1 + taxes)]))[:, self._columns]
        bounds = np.array([_TAX_BOUNDS if column < TARIFF else _TARIFF_BOUNDS for column in self._columns], dtype=float)
        self.bounds = np.column_stack(
            [np.minimum(bounds[:, 0], self.start.min(0)), np.maximum(bounds[:, 1], self.start.max(0))]
        )

    def _rates(self, coordinates: Floats) -> Floats:
        rates = self._given.copy()
        rates[:, self._columns] = np.expm1(coordinates)
        rates[:, TARIFF:] *= np.where(self._chosen[TARIFF:], 1 + rates[:, :TARIFF], 1)
        return rates

    def value_and_slopes(self, coordinates: Floats, outcome: str) -> tuple[float, Floats] | None:
        rates = self._rates(coordinates)
        weights = _WEIGHTS[outcome]
        try:
            with announcing("tariffs"):
                path, _, _ = solve(self._economy, self._lasting, rates)
                by_tax, by_tariff = np.hsplit(welfare_slopes(self._economy, path, weights), 2)
        except (ImpossibleError, NotConvergedError):
            return None
        taxes, tariffs = np.hsplit(rates, 2)
        slopes = np.hstack(
            [by_tax * (1 + taxes) + self._chosen[TARIFF:] * by_tariff * tariffs, by_tariff * (1 + taxes + tariffs)]
        )
        value = float(welfare(self._economy, path, self._normal) @ weights)
        return (value, slopes[:, self._columns]) if np.isfinite(slopes).all() else None

    def policy(self, coordinates: Floats) -> dict[str, Any]:
        rates = self._rates(coordinates)
        rates[:, TARIFF:] -= self._lasting
        return {name: rates[:, column].tolist() for name, column in zip(self._levers, self._columns, strict=True)}
