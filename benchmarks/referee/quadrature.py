"""True shares of variance, from a function's values on a weighted grid. Nothing here comes from the product."""

import itertools
import math
from collections.abc import Collection
from functools import cache

import numpy as np


def variance_shares(values: np.ndarray, weights: np.ndarray) -> dict[str, np.ndarray]:
    """Each axis is an input. A weight of 0 marks a point without a value."""
    weights = np.broadcast_to(weights, values.shape)
    weights = weights / weights.sum()
    centred = values - (weights * values).sum()
    inputs = frozenset(range(values.ndim))

    @cache
    def explained(given: frozenset[int]) -> float:
        """The variance of the mean, given these inputs."""
        others = tuple(inputs - given)
        mass = weights.sum(axis=others)
        return float(((weights * centred).sum(axis=others) ** 2 / np.where(mass > 0, mass, 1)).sum())

    def share(given: Collection[int]) -> float:
        return explained(frozenset(given)) / explained(inputs)

    shapley = np.zeros(len(inputs))
    for order in itertools.permutations(inputs):
        for place, each in enumerate(order):
            shapley[each] += (share(order[: place + 1]) - share(order[:place])) / math.factorial(len(inputs))
    pairs = itertools.combinations(range(values.ndim), 2)
    return {
        "first_order": np.array([share({each}) for each in sorted(inputs)]),
        "total": np.array([1 - share(inputs - {each}) for each in sorted(inputs)]),
        "second_order": np.array([share(pair) - share(pair[:1]) - share(pair[1:]) for pair in pairs]),
        "shapley": shapley,
    }
