"""The points of a draw that split a variance, and the terms whose means are its parts.

Each part comes with a second moment from the same points, by which it is later divided. So one extreme run raises both,
and cannot make a share far above one.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from surrogates.data.population import Population
from sweeps.core.types import Floats

#: Each is the columns of some inputs that move together.
Factors = Sequence[Sequence[int]]


class Layout(NamedTuple):
    #: As [point of a draw, draw, input]. The first two points are independent.
    points: Floats
    #: From two runs at the points to the parts and their second moments, each [term, draw, outcome].
    parts: Callable[[Floats, Floats], tuple[Floats, Floats]]
    #: A draw counts if this many of its first points have a value. Its other points should then have one too.
    leading: int


def _mixed(population: Population, factors: Factors, points: Floats, source: Floats) -> Floats:
    """Return, for each factor, the points with that factor taken from the source."""
    return np.stack([population.with_values(points, columns, source[:, columns]) for columns in factors])


def _masks(factors: Factors, size: int) -> np.ndarray:
    return np.array([np.isin(np.arange(size), columns) for columns in factors])


def _pairs(size: int) -> np.ndarray:
    return np.array(list(itertools.combinations(range(size), 2))).T


def swapped(population: Population, factors: Factors, first: Floats, second: Floats) -> Layout:
    """Saltelli's first-order and Jansen's total estimator, for independent inputs."""

    def parts(one: Floats, other: Floats) -> tuple[Floats, Floats]:
        first_order = one[1] * (other[2:] - other[0])
        total = (one[2:] - one[0]) * (other[2:] - other[0]) / 2
        squares = one * other
        return np.vstack([first_order, total]), np.vstack([squares[1] + squares[2:], squares[0] + squares[2:]]) / 2

    return Layout(np.vstack([[first, second], _mixed(population, factors, first, second)]), parts, 0)


def swapped_both_ways(population: Population, factors: Factors, first: Floats, second: Floats) -> Layout:
    """The covariance of the change from swapping i one way and j the other way is the variance of their interaction."""
    size = len(factors)
    i, j = _pairs(size)

    def parts(one: Floats, other: Floats) -> tuple[Floats, Floats]:
        there = one[2 : 2 + size] - one[0]
        back = other[2 + size :] - other[1]
        squares = one * other
        per_input = squares[0] + squares[1] + squares[2 : 2 + size] + squares[2 + size :]
        return (there[i] * back[j] + there[j] * back[i]) / 2, (per_input[i] + per_input[j]) / 8

    return Layout(
        np.vstack(
            [[first, second], _mixed(population, factors, first, second), _mixed(population, factors, second, first)]
        ),
        parts,
        2,
    )


def _costs(one: Floats, other: Floats) -> tuple[Floats, Floats]:
    """Return the variance that is left between each point and the first, and the second moment of the two."""
    return (one - one[0]) * (other - other[0]) / 2, (one * other + one[0] * other[0]) / 2


def around(
    population: Population, factors: Factors, anchor: Floats, scores: Floats, unit: Floats, order: np.ndarray | None
) -> Layout:
    """Draw some inputs of an anchor again, given its others, so that every point is one that can occur.

    The first-order and total indices are those of Kucherenko and others (2012). With an `order` of the inputs for each
    draw, Shapley effects come first: the variance that an input adds when they are drawn again one after another, from
    the last (Song, Nelson and Staum, 2016). `scores` are the anchor's normal scores. The factors are each input, and
    then any groups.
    """
    size, count = anchor.shape[1], len(factors)
    masks = _masks(factors, size)
    is_own = np.broadcast_to(masks[:, None], (count, *anchor.shape))
    is_kept = [np.zeros_like(is_own[:1]), is_own, ~is_own]
    place = None if order is None else order.argsort(axis=1)
    if place is not None:
        together = place.copy()
        for shares in population.shares:  # They are all drawn again at the turn of the last.
            together[:, shares.columns] = place[:, shares.columns].max(axis=1, keepdims=True)
        is_kept.append(together < np.arange(size - 1, 0, -1)[:, None, None])
    if population.correlation is None:
        fresh = population.at_quantiles(unit)
    else:
        assert order is not None
        moved = _given_the_others(population.correlation, masks, scores, population.scores_from_unit(unit), order)
        for shares in population.shares:
            moved[:, :, shares.columns] = moved[0][:, shares.columns]
        fresh = population.at_scores(np.concatenate(moved)).reshape(moved.shape)
    points = np.vstack([[anchor], np.where(np.vstack(is_kept), anchor, fresh)])
    for shares in population.shares:
        for column in shares.columns:
            for row, rest, source in ((2 + column, 1, 0), (2 + count + column, 0, 1)):
                points[row][:, shares.columns] = points[rest][:, shares.columns]
                shares.move(points[row], column, points[source, :, column])

    def parts(one: Floats, other: Floats) -> tuple[Floats, Floats]:
        costs, moments = _costs(one, other)
        stays, changes = slice(2, 2 + count), slice(2 + count, 2 + 2 * count)
        shares = [costs[1] - costs[stays], costs[changes]]
        wholes = [(moments[1] + moments[stays]) / 2, moments[changes]]
        if place is not None:
            added = np.diff(costs[[0, *range(2 + 2 * count, len(costs)), 1]], axis=0)
            shares.insert(0, added[size - 1 - place.T, np.arange(len(anchor))])
            wholes.insert(0, np.broadcast_to(moments[1], shares[0].shape))
        return np.vstack(shares), np.vstack(wholes)

    return Layout(points, parts, 1)


def pairs_around(factors: Factors, anchor: Floats, fresh: Floats) -> Layout:
    """The terms of `swapped_both_ways`, from points that each keep none, one or two factors of an anchor."""
    size = len(factors)
    i, j = _pairs(size)
    is_own = _masks(factors, anchor.shape[1])
    is_kept = np.vstack([np.zeros_like(is_own[0]), is_own, is_own[i] | is_own[j]])

    def parts(one: Floats, other: Floats) -> tuple[Floats, Floats]:
        costs, moments = _costs(one, other)
        return costs[2 + i] + costs[2 + j] - costs[2 + size :] - costs[1], moments[2 + size :]

    return Layout(np.vstack([[anchor], np.where(is_kept[:, None], anchor, fresh)]), parts, 1)


def _given_the_others(
    correlation: Floats, masks: np.ndarray, first: Floats, second: Floats, order: np.ndarray
) -> Floats:
    """Return the normal scores of the points of `around`, from those of the anchor and of an independent draw."""
    precision = np.linalg.inv(correlation)
    only_it_stays, only_it_changes = [], []
    for own in masks:
        block = np.ix_(own, own)
        only_it_stays.append(second + (first - second)[:, own] @ np.linalg.solve(correlation[block], correlation[own]))
        only_it_changes.append(first.copy())
        only_it_changes[-1][:, own] += np.linalg.solve(precision[block], precision[own] @ (second - first).T).T

    # In the order of a draw, scores are a triangular factor times independent shocks. New shocks for the last inputs
    # then draw those again, given the earlier ones.
    factors = np.linalg.cholesky(correlation[order[:, :, None], order[:, None, :]])
    shocks = np.linalg.solve(factors, np.take_along_axis(second - first, order, axis=1)[:, :, None])[:, :, 0]
    moves = np.cumsum((factors * shocks[:, None, :])[:, :, ::-1], axis=2)[:, :, :-1]
    chain = first + np.take_along_axis(np.moveaxis(moves, 2, 0), order.argsort(axis=1)[None], axis=2)
    return np.vstack([[second], only_it_stays, only_it_changes, chain])
