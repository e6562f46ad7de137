"""The gradient of welfare in every week's taxes and tariffs, by an adjoint.

A week maps (people, next week's values, rates) to (values, next week's people). Its derivatives come from central
differences, with the nine unknowns eliminated by the implicit function theorem. Stacked over the weeks they make one
banded system, whose transpose is solved once for all the levers. No envelope theorem is used: it fails unless ω = 1.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.linalg import solve_banded

from explorer.models.base import ImpossibleError, NotConvergedError, Values
from explorer.models.tariffs.constants import TARIFF, Economy, calibrate, weekly_rates
from explorer.models.tariffs.declarations import LEVERS
from explorer.models.tariffs.equations import (
    GROUPS,
    ROWS,
    UNKNOWNS,
    evaluate_week,
    fill_utilities,
    step_epidemic,
    step_values,
    value_gap,
)
from explorer.models.tariffs.outcomes import welfare
from explorer.models.tariffs.solver import Path, lasting_tariff, solve, without_disease
from explorer.numerics.compilation import announcing, cached, source_digest
from sweeps.core.types import Floats

_STATE = 3 * GROUPS
_KNOWN = 2 * _STATE + len(LEVERS)
_BANDS = 3 * _STATE - 1
_WEIGHTS = {"welfare": (1, 1), "welfare_a": (1, 0), "welfare_b": (0, 1)}
_TAX_WEDGE, _TARIFF_WEDGE = (0, 2), (-0.6, 0.8)


def _build_kernel(digest: str) -> Callable[..., Any]:
    def differentiate(economy: Economy, points: Floats, steps: Floats) -> tuple[Floats, int]:
        """[week, (values, next people, residuals), (people, next values, rates, unknowns)]."""
        slopes = np.zeros((len(points), 2 * _STATE + UNKNOWNS, len(steps)))
        point, image = np.empty(len(steps)), np.empty(2 * _STATE + UNKNOWNS)
        gap, week = np.empty(GROUPS), np.empty((ROWS, GROUPS))
        people, later = point[:_STATE].reshape(3, GROUPS), point[_STATE : 2 * _STATE].reshape(3, GROUPS)
        values, after = image[:_STATE].reshape(3, GROUPS), image[_STATE : 2 * _STATE].reshape(3, GROUPS)
        rates, unknowns, residual = point[2 * _STATE : _KNOWN], point[_KNOWN:], image[2 * _STATE :]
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
        return slopes, len(digest)

    return cached(differentiate)


_differentiate = _build_kernel(source_digest(__file__))


def welfare_slopes(economy: Economy, path: Path, weights: tuple[float, float]) -> Floats:
    """The derivative of the countries' weighted welfare in each rate, as [week, lever]."""
    weeks, size = len(path.rates), 2 * _STATE
    parts = (path.people[:-1].reshape(weeks, -1), path.values[1:].reshape(weeks, -1), path.rates, path.unknowns)
    steps = np.repeat([1e-5, 1e-2, 1e-5, 1e-5], [part.shape[1] for part in parts])  # values are in the thousands
    slopes = _differentiate(economy, np.hstack(parts), steps)[0]
    unknowns = np.linalg.solve(slopes[:, size:, _KNOWN:], slopes[:, size:, :_KNOWN])
    total = slopes[:, :size, :_KNOWN] - slopes[:, :size, _KNOWN:] @ unknowns

    # y_t = (values_t, people_t+1) depends on the second half of y_t−1 and on the first half of y_t+1.
    rows, offsets = np.arange(size)[:, np.newaxis], np.r_[-_STATE:0, size : size + _STATE]
    bands = np.zeros((2 * _BANDS + 1, weeks, size))
    bands[_BANDS] = 1
    bands[_BANDS + offsets - rows, :, rows] = -total[:, :, :size].transpose(1, 2, 0)
    first = np.zeros(weeks * size)
    first[:_STATE] = (path.people[0] * np.repeat(weights, 2)).ravel()
    adjoint = solve_banded((_BANDS, _BANDS), bands.reshape(len(bands), -1), first, check_finite=False)
    return np.einsum("tr,trl->tl", adjoint.reshape(weeks, size), total[:, :, size:])


class Wedges:
    """Paths as ln(1 + ξ) and ln((1 + ξ + ν) / (1 + ξ)), in which every price stays positive."""

    def __init__(self, fixed: Values, levers: Sequence[str]) -> None:
        self._economy, self._levers = calibrate(fixed), levers
        self._lasting, self._normal = lasting_tariff(self._economy, fixed), without_disease(self._economy)
        self._given, self._columns = weekly_rates(fixed, self._lasting), [LEVERS.index(name) for name in levers]
        self._chosen = np.isin(np.arange(len(LEVERS)), self._columns)
        taxes, tariffs = np.hsplit(self._given, 2)
        self.start = np.log1p(np.hstack([taxes, tariffs / (1 + taxes)]))[:, self._columns]
        bounds = np.array([_TAX_WEDGE if column < TARIFF else _TARIFF_WEDGE for column in self._columns], dtype=float)
        self.bounds = np.column_stack(
            [np.minimum(bounds[:, 0], self.start.min(0)), np.maximum(bounds[:, 1], self.start.max(0))]
        )

    def _rates(self, coordinates: Floats) -> Floats:
        rates = self._given.copy()
        rates[:, self._columns] = np.expm1(coordinates)
        rates[:, TARIFF:] *= np.where(self._chosen[TARIFF:], 1 + rates[:, :TARIFF], 1)
        return rates

    def value_and_slopes(self, coordinates: Floats, outcome: str) -> tuple[float, Floats] | None:
        rates, weights = self._rates(coordinates), _WEIGHTS[outcome]
        try:
            with announcing("tariffs"):
                path, _ = solve(self._economy, self._lasting, rates)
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
