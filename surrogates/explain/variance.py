"""Shares of variance: Sobol indices, their second order, and Shapley effects for dependent inputs."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from surrogates.data.population import Population
from surrogates.explain.averaging import Averages, Check, Design, Experiment, average
from surrogates.explain.estimates import Estimate
from surrogates.state import Response
from sweeps.core.errors import ParameterError
from sweeps.core.types import Floats

FIRST_ORDER = "first_order"
TOTAL = "total"
SHAPLEY = "shapley"
MOST_DEPENDENT_INPUTS = 100  # Each draw factors a matrix of inputs by inputs.
MOST_PAIRED_INPUTS = 100

#: From two runs at the points of a draw to the terms whose means are parts of the variance.
Parts = Callable[[Floats, Floats], list[Floats]]


class Shares(NamedTuple):
    """Shares of variance as [term, outcome]. They are NaN for an outcome that does not vary."""

    surrogate: Estimate
    best: Estimate


def variance_shares(
    population: Population, response: Response, samples: int, seed: int, check: Check | None
) -> dict[str, Shares]:
    """Return each kind of index, with one term per input."""
    size = len(population.box)
    if population.correlation is None:
        kinds = [FIRST_ORDER, TOTAL]
        shares = _shares(
            2 * size, lambda unit: _independent(population, unit), population, response, samples, seed, check
        )
    elif size > MOST_DEPENDENT_INPUTS:
        raise ParameterError(
            f"Shapley effects take up to {MOST_DEPENDENT_INPUTS} inputs. Use importance with `groups`."
        )
    else:
        kinds = [SHAPLEY, FIRST_ORDER, TOTAL]
        shares = _shares(
            3 * size, lambda unit: _dependent(population, unit), population, response, samples, seed, check
        )
    places = {kind: slice(index * size, (index + 1) * size) for index, kind in enumerate(kinds)}
    return {kind: Shares(shares.surrogate[place], shares.best[place]) for kind, place in places.items()}


def second_order_shares(population: Population, response: Response, samples: int, seed: int) -> Estimate:
    """Return one term per pair of inputs, in the order of `itertools.combinations`."""
    size = len(population.box)
    if not 2 <= size <= MOST_PAIRED_INPUTS:
        raise ParameterError(f"Interactions take from 2 to {MOST_PAIRED_INPUTS} inputs, and there are {size}.")
    return _shares(2 * size, lambda unit: _paired(population, unit), population, response, samples, seed, None).best


def _shares(
    dimensions: int,
    layout: Callable[[Floats], tuple[list[Floats], Parts]],
    population: Population,
    response: Response,
    samples: int,
    seed: int,
    check: Check | None,
) -> Shares:
    """The first two points of every layout are independent draws, which give the variance."""
    typical = response(population.from_unit(np.random.default_rng(0).random((256, len(population.box)))))
    # Centred terms have less variance, and scaled ones stay within the range of float64.
    centre = np.nan_to_num(typical).sum(axis=0) / np.maximum(np.isfinite(typical).sum(axis=0), 1)
    scale = np.nan_to_num(np.abs(typical - centre)).max(axis=0)
    scale = np.where(scale > 1e-12 * np.abs(centre), scale, np.where(centre == 0, 1, np.abs(centre)))

    def design(unit: Floats) -> Design:
        points, parts = layout(unit)

        def terms(one: Floats, other: Floats) -> Floats:
            one = (one - centre) / scale
            other = (other - centre) / scale
            moments = [(one[:2] + other[:2]).mean(axis=0) / 2, (one[:2] * other[:2]).mean(axis=0)]
            return np.stack([*moments, *parts(one, other)])

        return Design(np.stack(points), terms)

    def of_variance(means: Estimate) -> Estimate:
        variance = means[1:2] - means[0:1] * means[0:1]
        return means[2:] / variance.scaled(variance.value > 1e-24)

    averages: Averages = average(Experiment(dimensions, design), response, samples, seed, check)
    return Shares(of_variance(averages.surrogate), of_variance(averages.best))


def _with_column(points: Floats, source: Floats, column: int) -> Floats:
    return np.where(np.arange(points.shape[1]) == column, source, points)


def _independent(population: Population, unit: Floats) -> tuple[list[Floats], Parts]:
    """Saltelli's first-order and Jansen's total estimator. Point 2 + i is point 0 with input i from point 1."""
    first, second = map(population.at_quantiles, np.hsplit(unit, 2))
    mixed = [_with_column(first, second, column) for column in range(first.shape[1])]

    def parts(one: Floats, other: Floats) -> list[Floats]:
        return [*(one[1] * (other[2:] - other[0])), *((one[2:] - one[0]) * (other[2:] - other[0]) / 2)]

    return [first, second, *mixed], parts


def _paired(population: Population, unit: Floats) -> tuple[list[Floats], Parts]:
    """The covariance of the change from swapping i one way and j the other way is the variance of their interaction."""
    first, second = map(population.at_quantiles, np.hsplit(unit, 2))
    size = first.shape[1]
    forward = [_with_column(first, second, column) for column in range(size)]
    backward = [_with_column(second, first, column) for column in range(size)]

    def parts(one: Floats, other: Floats) -> list[Floats]:
        there = one[2 : 2 + size] - one[0]
        back = other[2 + size :] - other[1]
        return [(there[i] * back[j] + there[j] * back[i]) / 2 for i, j in itertools.combinations(range(size), 2)]

    return [first, second, *forward, *backward], parts


def _dependent(population: Population, unit: Floats) -> tuple[list[Floats], Parts]:
    """Inputs are drawn again from their distribution given the others, so every point is one that can occur.

    The Shapley effect of an input is the variance that it adds when inputs are drawn again one after another in a
    random order (Song, Nelson and Staum, 2016). The other indices are those of Kucherenko and others (2012).
    """
    correlation = population.correlation
    assert correlation is not None
    size = len(correlation)
    first_unit, second_unit, order_unit = np.hsplit(unit, 3)
    first = population.scores_from_unit(first_unit)
    second = population.scores_from_unit(second_unit)

    # In the order of a draw, scores are a triangular factor times independent shocks. New shocks for the last inputs
    # then draw those again, given the earlier ones.
    order = order_unit.argsort(axis=1)
    place = order.argsort(axis=1)
    factors = np.linalg.cholesky(correlation[order[:, :, None], order[:, None, :]])
    shocks = np.linalg.solve(factors, np.take_along_axis(second - first, order, axis=1)[:, :, None])[:, :, 0]
    moves = np.cumsum((factors * shocks[:, None, :])[:, :, ::-1], axis=2)
    chain = [first + np.take_along_axis(moves[:, :, count], place, axis=1) for count in range(size - 1)]

    precision = np.linalg.inv(correlation)
    alone = first + (second - first) @ precision / np.diag(precision)
    only_it_changes = [_with_column(first, alone, column) for column in range(size)]
    only_it_stays = [
        second + np.outer(first[:, column] - second[:, column], correlation[column]) for column in range(size)
    ]

    def parts(one: Floats, other: Floats) -> list[Floats]:
        costs = (one - one[0]) * (other - other[0]) / 2
        added = np.diff(costs[[0, *range(2, size + 1), 1]], axis=0)
        shapley = added[size - 1 - place.T, np.arange(len(unit))]
        return [*shapley, *(one[0] * (other[-size:] - other[1])), *costs[size + 1 : 2 * size + 1]]

    return list(map(population.at_scores, [first, second, *chain, *only_it_changes, *only_it_stays])), parts
