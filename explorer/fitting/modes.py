"""The posterior's modes, and a normal distribution around each. The sampler corrects whatever those get wrong.

A parameter that moves the model in whole steps, such as a day, cuts the posterior into cells. With exact data each has
a narrow mode of its own, and no sampler passes from one to the next. So the cells around the best are climbed in turn.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from explorer.fitting.climbing import Climber, Solve, climb
from explorer.fitting.likelihood import Unknowns
from explorer.fitting.mixture import Mixture, widening
from sweeps.core.types import Floats

_NEGLIGIBLE = 12  # A mode whose log mass is this much below the best one's is left out.
_UNCHANGED = 0.01  # In standard deviations of the noise. Rounding differs between batches.
# Shifts of a score. Each is so little beyond the last that the first to leave a cell lands in the next.
_LADDER = np.geomspace(0.002, 3, 17)


class Mode(NamedTuple):
    centre: Floats
    factor: Floats
    #: Laplace's estimate.
    log_mass: float


class _Cell(NamedTuple):
    mode: Mode
    #: For each stepwise parameter, the scores just beyond its two borders.
    beyond: Floats


def find_modes(
    unknowns: Unknowns, ends: list[Climber], solve: Solve, solves_left: Callable[[], int]
) -> tuple[Mixture, bool]:
    """Return a mixture, and whether the solves were enough to visit every cell that may matter."""
    ends = sorted(ends, key=lambda each: -each.height)
    modes, is_whole = [_mode(unknowns, each) for each in ends], True
    if ends[0].is_stepwise.any():
        cells, is_whole = _cells(unknowns, ends[0], solve, solves_left)
        modes = [*(each.mode for each in cells), *modes]
    return _mixture(unknowns, modes), is_whole


def around_cells(unknowns: Unknowns, ends: list[Climber], solve: Solve) -> Mixture:
    """Each of these climbers has kept to one cell."""
    return _mixture(unknowns, [_cell(unknowns, each, np.flatnonzero(each.is_stepwise), solve).mode for each in ends])


def _mixture(unknowns: Unknowns, modes: list[Mode]) -> Mixture:
    masses = np.array([each.log_mass for each in modes])
    kept = np.flatnonzero(masses >= masses.max() - _NEGLIGIBLE)
    normals = [(modes[each].centre, np.sqrt(widening(unknowns.size)) * modes[each].factor) for each in kept]
    # The masses are rough, so half of the weight is shared evenly.
    return Mixture.of_normals(special.softmax(masses[kept]) + 1 / len(kept), normals)


def _mode(unknowns: Unknowns, end: Climber) -> Mode:
    count = unknowns.parameter_count
    factor = np.eye(unknowns.size)
    bends, axes = np.linalg.eigh(end.curvature)
    factor[:count, :count] = axes / np.sqrt(np.maximum(bends, 1))
    for column in range(count, unknowns.size):
        three = end.scores + np.outer([-0.01, 0, 0.01], np.eye(unknowns.size)[column])
        bend = -np.diff(unknowns.log_likelihood_at(three, np.tile(end.values, (3, 1))), 2)[0] / 0.01**2
        factor[column, column] = 1 / np.sqrt(1 + np.fmax(bend, 0))
    return Mode(end.scores, factor, end.height + np.linalg.slogdet(factor)[1])


def _cells(unknowns: Unknowns, best: Climber, solve: Solve, solves_left: Callable[[], int]) -> tuple[list[_Cell], bool]:
    stepwise = np.flatnonzero(best.is_stepwise)
    cells: list[_Cell] = []
    #: Starts, each with the log mass of the cell that it lies beside.
    waiting = [(np.inf, best.scores)]
    while waiting:
        beside, start = waiting.pop(int(np.argmax([each[0] for each in waiting])))
        highest = max((each.mode.log_mass for each in cells), default=-np.inf)
        is_known = any(
            ((each.beyond[:, 0] < start[stepwise]) & (start[stepwise] < each.beyond[:, 1])).all() for each in cells
        )
        if is_known or beside < highest - _NEGLIGIBLE:
            continue
        if solves_left() < 4 * len(stepwise) * len(_LADDER):
            return cells, False
        for climber in Climber.at(unknowns, start[np.newaxis], solve(start[np.newaxis])):
            climber.nudges[stepwise] = 0
            climb(unknowns, [climber], solve, solves_left)
            cells.append(cell := _cell(unknowns, climber, stepwise, solve))
            for column, borders in zip(stepwise, cell.beyond, strict=True):
                for border in borders[np.isfinite(borders)]:
                    waiting.append(
                        (cell.mode.log_mass, np.where(np.arange(unknowns.size) == column, border, climber.scores))
                    )
    return cells, True


def _cell(unknowns: Unknowns, end: Climber, stepwise: np.ndarray, solve: Solve) -> _Cell:
    shifts = np.outer([-1, 1], _LADDER)
    tried = end.scores + shifts.reshape(-1, 1) * np.eye(unknowns.size)[stepwise, np.newaxis]
    changes = np.abs(solve(np.vstack(list(tried))) - end.values) / np.sqrt(unknowns.variances(end.scores[np.newaxis]))
    is_other = ~(changes < _UNCHANGED).all(axis=1).reshape(len(stepwise), *shifts.shape)
    first = shifts[[0, 1], is_other.argmax(axis=2)]
    beyond = end.scores[stepwise, np.newaxis] + np.where(is_other.any(axis=2), first, [-np.inf, np.inf])

    # Within its cell a parameter follows its prior.
    low, high = np.clip(beyond, -_LADDER[-1], _LADDER[-1]).T
    centre, factor, log_mass = _mode(unknowns, end)
    centre, factor = centre.copy(), factor.copy()
    widths = np.clip((high - low) / np.sqrt(12), _LADDER[0], 1)
    centre[stepwise] = (low + high) / 2
    factor[stepwise] *= widths[:, np.newaxis]
    log_mass += np.log(widths).sum() + (np.square(end.scores) - np.square(centre)).sum() / 2
    return _Cell(Mode(centre, factor, log_mass), beyond)
