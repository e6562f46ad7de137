"""The whole path as one fixed point."""

from collections.abc import Callable
from typing import Any

import numpy as np

from explorer.models.numerics.compilation import cached, source_digest
from explorer.models.numerics.fixed_point import advance, new_iteration, start
from explorer.models.rows import NotConvergedError
from explorer.models.states import equations
from explorer.models.states.calibration import SOCIAL_TAX, Economy
from explorer.models.states.equations import Path, walk_backward, walk_forward
from sweeps.ranges import Floats

TOLERANCE = 1e-6
MOST_PASSES = 300


def _build_kernel(digest: str) -> Callable[..., Any]:
    def iterate(economy: Economy, path: Path, guess: Floats) -> tuple[int, float, int]:
        image, later = np.empty_like(guess), np.empty((len(economy.seed), 2, equations.VALUES))
        iteration, passes, residual = new_iteration(guess.size, 10, 0.8), 0, np.inf
        start(iteration, 3)
        while passes < MOST_PASSES and not residual < TOLERANCE:
            walk_forward(economy, path, guess, image)
            walk_backward(economy, path, image, later)
            passes, residual = passes + 1, advance(iteration, guess.ravel(), image.ravel())
        return passes, residual, len(digest)

    return cached(iterate)


_kernel = _build_kernel(source_digest(__file__))


def solve(economy: Economy) -> tuple[Path, int, float]:
    """The equilibrium, the passes that it took, and the largest change in the last one."""
    weeks, count = len(economy.taxes), len(economy.seed)
    record = np.zeros((weeks, equations.COLUMNS, count, 2))
    record[0, equations.INFECTED] = economy.seed[:, np.newaxis] * economy.population
    record[0, equations.SUSCEPTIBLE] = economy.population - record[0, equations.INFECTED]
    record[:, equations.MULTIPLIER] = 1 / economy.income
    tax_powers = (1 + economy.taxes) ** (1 - economy.preferences.trade_elasticity)
    tax_powers[:, SOCIAL_TAX] = np.log1p(economy.taxes[:, SOCIAL_TAX])
    trade, room = np.empty((weeks, equations.TRADE_ROWS, count)), np.empty((equations.ROOM, count))
    path, guess = (
        Path(record, trade, tax_powers, np.empty((count, 2)), room),
        np.zeros((weeks, equations.UNKNOWNS, count)),
    )
    guess[:, equations.SICK_SPENDING :] = 1
    passes, residual, _ = _kernel(economy, path, guess)
    if not residual < TOLERANCE:
        raise NotConvergedError(f"the unknowns still move by {residual:.1e} after {passes} passes")
    return path, passes, residual
