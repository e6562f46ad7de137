"""The whole path as one fixed point."""

import numpy as np

from explorer.models.base import NotConvergedError
from explorer.models.states.constants import Economy
from explorer.models.states.equations import walk_forward
from explorer.models.states.values import VALUES, walk_backward
from explorer.models.states.workspace import Path, new_path
from explorer.numerics.compilation import cached
from explorer.numerics.fixed_point import advance, new_iteration, start
from sweeps.core.types import Floats

TOLERANCE = 1e-6
MOST_PASSES = 300


@cached
def _iterate(economy: Economy, path: Path, guess: Floats) -> tuple[int, float]:
    image = np.empty_like(guess)
    later = np.empty((len(economy.seed), 2, VALUES))
    iteration = new_iteration(guess.size, 10, 0.8)
    passes = 0
    residual = np.inf
    start(iteration, 3)
    while passes < MOST_PASSES and not residual < TOLERANCE:
        walk_forward(economy, path, guess, image)
        walk_backward(economy, path, image, later)
        passes = passes + 1
        residual = advance(iteration, guess.ravel(), image.ravel())
    return passes, residual


def solve(economy: Economy) -> tuple[Path, int, float]:
    """The equilibrium, the passes that it took, and the largest change in the last one."""
    path, guess = new_path(economy)
    passes, residual = _iterate(economy, path, guess)
    if not residual < TOLERANCE:
        raise NotConvergedError(f"the unknowns still move by {residual:.1e} after {passes} passes")
    return path, passes, residual
