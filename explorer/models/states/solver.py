"""The whole path as one fixed point."""

from typing import NamedTuple

import numpy as np

from explorer.models.base import NotConvergedError
from explorer.models.states.constants import Economy
from explorer.models.states.equations import new_across, walk_forward
from explorer.models.states.values import walk_backward
from explorer.models.states.workspace import Path, new_path, normal_life
from explorer.numerics.compilation import cached
from explorer.numerics.fixed_point import advance, new_iteration, start
from sweeps.core.types import Floats

# The unknowns are near 1 or smaller, and outcomes are right to five digits even at a hundred times this.
TOLERANCE = 1e-6
# The model's own box needs about 30 passes, and its harshest economies about 100.
MOST_PASSES = 300
# Each of the many unknowns is mixed with this many earlier passes, which takes as much time as the equations do.
ANDERSON_DEPTH = 10
# Fear overshoots: a pass without it has a large epidemic, which makes the next pass too fearful. So steps are damped,
# and the first few are too far from the solution to be mixed.
DAMPING = 0.8
DAMPED_START = 3


class Solution(NamedTuple):
    path: Path
    unknowns: Floats
    passes: int
    residual: float  # The largest change in the last pass


@cached
def _iterate(economy: Economy, path: Path, guess: Floats, damped_start: int) -> tuple[int, float]:
    image = np.empty_like(guess)
    across = new_across(economy.links)
    iteration = new_iteration(guess.size, ANDERSON_DEPTH, DAMPING)
    start(iteration, damped_start)
    passes = 0
    residual = np.inf
    while passes < MOST_PASSES and not residual < TOLERANCE:
        walk_forward(economy, path, guess, image, across)
        walk_backward(economy, path, image)
        residual = advance(iteration, guess.ravel(), image.ravel())
        passes += 1
    return passes, residual


def solve(economy: Economy, guess: Floats | None = None) -> Solution:
    """Return the equilibrium that is reached from a guess of the unknowns, or else from normal life."""
    path = new_path(economy)
    unknowns = normal_life(economy) if guess is None else guess.copy()
    passes, residual = _iterate(economy, path, unknowns, DAMPED_START if guess is None else 0)
    if not residual < TOLERANCE:
        raise NotConvergedError(f"the unknowns still move by {residual:.1e} after {passes} passes")
    return Solution(path, unknowns, passes, residual)
