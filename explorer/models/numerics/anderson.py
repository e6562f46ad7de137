"""Anderson mixing: the next guess at a fixed point is the blend of recent images whose residual is least."""

import numpy as np
from numpy.typing import NDArray

from explorer.models.numerics.compilation import reordered

Floats = NDArray[np.float64]


@reordered
def mix(guess: Floats, image: Floats, weight: Floats, history: Floats, count: int, damping: float) -> None:
    """Overwrite `guess` with the next one, given its `image` under the map.

    `history` has shape (depth, 2, size or more) and keeps damped images and residuals between calls. `count` is the
    number of earlier calls to use: 0 restarts with a plain damped step. `weight` scales the residual's entries.
    """
    depth, size = len(history), len(guess)
    newest = count % depth
    images, residuals = history[:, 0], history[:, 1]
    for index in range(size):
        residuals[newest, index] = image[index] - guess[index]
    for index in range(size):
        guess[index] += damping * residuals[newest, index]
    for index in range(size):
        images[newest, index] = guess[index]
    used = min(count + 1, depth)
    if used == 1:
        return

    # The shares that sum to one and minimise the blended residual are proportional to gram⁻¹·1.
    gram, shares = np.empty((used, used)), np.ones(used)
    for row in range(used):
        for column in range(row + 1):
            first, second, total = history[row, 1], history[column, 1], 0.0
            for index in range(size):
                total += first[index] * second[index] * weight[index] ** 2
            gram[row, column] = gram[column, row] = total
        gram[row, row] *= 1 + 1e-8
    for pivot in range(used):
        for row in range(used):
            if row != pivot:
                factor = gram[row, pivot] / gram[pivot, pivot]
                shares[row] -= factor * shares[pivot]
                for column in range(used):
                    gram[row, column] -= factor * gram[pivot, column]
    total = 0.0
    for row in range(used):
        shares[row] /= gram[row, row]
        total += shares[row]
    if not 0 < total < np.inf:
        return
    for row in range(used):
        share, older, latest = shares[row] / total, history[row, 0], history[newest, 0]
        if row != newest:
            for index in range(size):
                guess[index] += share * (older[index] - latest[index])
