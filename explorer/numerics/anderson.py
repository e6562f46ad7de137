"""Anderson mixing, which speeds up the search for a fixed point x = F(x).

F(x) is called the image of x, and F(x) − x its residual. The next guess is the combination of recent images whose
combined residual is smallest.
"""

from typing import NamedTuple

import numpy as np

from explorer.numerics.compilation import compiled, reordered
from sweeps.core.types import Floats

RESIDUAL, IMAGE = 0, 1
# This share is added to the diagonal, so that changes that are nearly parallel do not make the system singular.
_RIDGE = 1e-10
_STRETCH = 2048  # This much of the guess stays in the fastest cache while every change is taken off it.


class Memory(NamedTuple):
    """What the mixing remembers of the last `depth` calls."""

    #: [depth + 1, residual or damped image, entry]: The changes between calls, and then the last call's values.
    vectors: Floats
    #: [2 depth + 1, depth]: The inner products of the changes in the residual, and then work space.
    products: Floats


@compiled
def new_memory(depth: int, size: int) -> Memory:
    return Memory(np.empty((depth + 1, 2, size)), np.empty((2 * depth + 1, depth)))


@reordered
def _product(first: Floats, second: Floats, weight: Floats, size: int) -> float:
    total = 0.0
    if len(weight):
        for index in range(size):
            total += first[index] * second[index] * weight[index] ** 2
    else:
        for index in range(size):
            total += first[index] * second[index]
    return total


@reordered
def _two_products(shared: Floats, first: Floats, second: Floats, size: int) -> tuple[float, float]:
    """Long vectors come from main memory, so reading `shared` only once halves the time."""
    one = other = 0.0
    for index in range(size):
        one += shared[index] * first[index]
        other += shared[index] * second[index]
    return one, other


@reordered
def _solve_normal_equations(gram: Floats, factor: Floats, shares: Floats, used: int) -> bool:
    """Overwrite `shares` with gram⁻¹ shares, by Cholesky's method."""
    for row in range(used):
        for column in range(row + 1):
            total = gram[row, column] * (1 + _RIDGE * (row == column))
            for index in range(column):
                total -= factor[row, index] * factor[column, index]
            # The diagonal holds reciprocals. A change that adds nothing to the others gets no share.
            if row > column:
                factor[row, column] = total * factor[column, column]
            else:
                factor[row, row] = 1 / np.sqrt(total) if total > 0 else 0.0
        for index in range(row):
            shares[row] -= factor[row, index] * shares[index]
        shares[row] *= factor[row, row]
    total = 0.0
    for row in range(used - 1, -1, -1):
        shares[row] *= factor[row, row]
        for index in range(row):
            shares[index] -= factor[row, index] * shares[row]
        total += abs(shares[row])
    return total < np.inf


@reordered
def mix(guess: Floats, image: Floats, weight: Floats, memory: Memory, count: int, damping: float, moved: bool) -> int:
    """Overwrite `guess` with the next one, given its `image` under the map, and return the next call's `count`.

    A `count` of 0 restarts with a plain damped step. `weight`, unless it is empty, scales the residual's entries.
    If the map has `moved` a little since the last call, what was learned of its slopes is kept.
    """
    vectors = memory.vectors
    depth = len(memory.vectors) - 1
    size = len(guess)
    gram = memory.products[:depth]
    shares = memory.products[2 * depth]
    learning = count > 0 and not moved
    newest = (count - 1) % depth
    count = count + 1 if learning else max(count, 1)
    residual = vectors[depth, RESIDUAL]
    damped = vectors[depth, IMAGE]
    residual_change = vectors[newest, RESIDUAL]
    damped_change = vectors[newest, IMAGE]
    for index in range(size if learning else 0):
        residual_change[index] = image[index] - guess[index] - residual[index]
        damped_change[index] = guess[index] + damping * (image[index] - guess[index]) - damped[index]
    for index in range(size):
        residual[index] = image[index] - guess[index]
        damped[index] = guess[index] = guess[index] + damping * residual[index]

    used = min(count - 1, depth)
    for row in range(used):
        change = vectors[row, RESIDUAL]
        if learning and not len(weight):
            # Without weights, only the products with the newest change are new.
            shares[row], product = _two_products(change, residual, residual_change, size)
            gram[max(row, newest), min(row, newest)] = product
            continue
        shares[row] = _product(change, residual, weight, size)
        for column in range(row + 1 if len(weight) else 0):
            gram[row, column] = _product(change, vectors[column, RESIDUAL], weight, size)
    if _solve_normal_equations(gram, memory.products[depth:], shares, used):
        for first in range(0, size, _STRETCH):
            stretch = guess[first : first + _STRETCH]
            for row in range(used):
                share = shares[row]
                change = vectors[row, IMAGE, first:]
                for index in range(len(stretch)):
                    stretch[index] -= share * change[index]
    return count
