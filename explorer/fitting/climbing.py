"""Climbing to the posterior's modes by Levenberg and Marquardt's method.

Tempering from the prior takes tens of thousands of solves to reach a narrow posterior, and can pass by its mode. A
climb takes some hundreds.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from explorer.fitting.likelihood import Unknowns
from explorer.fitting.sampler import log_prior
from sweeps.core.types import Floats

#: From scores [point, unknown] to the model's values [point, value], which are NaN where it gives none.
Solve = Callable[[Floats], Floats]

MOST_STEPS = 60
_DAMPINGS = np.array([0.01, 0.1, 1, 10])
#: A step tries each damping with the slopes of the least squares and with those of the true likelihood.
TRIES = 2 * len(_DAMPINGS)
_FINE_STEP = 1e-4
_COARSE_STEP = 0.2  # For a parameter that moves the model only in whole steps, such as a day.
_LEAST_GAIN = 0.05
_MOST_STALLS = 3
_LONGEST_MOVE = 1.5


@dataclass
class Climber:
    scores: Floats
    values: Floats
    height: float
    #: The step of each finite difference. A parameter whose step is 0 stays where it is.
    nudges: Floats
    #: The curvature of minus the log posterior in the parameters' scores.
    curvature: Floats
    damping: float = 1.0
    stalls: int = 0

    @classmethod
    def at(cls, unknowns: Unknowns, scores: Floats, values: Floats) -> list["Climber"]:
        count = unknowns.parameter_count
        scores, heights = _profiled(unknowns, scores, values)
        rows = zip(scores, values, heights, strict=True)
        return [cls(*row, np.full(count, _FINE_STEP), np.eye(count)) for row in rows if np.isfinite(row[2])]

    @property
    def is_stepwise(self) -> np.ndarray:
        """Return which parameters a fine step has not been able to move the model with."""
        return np.abs(self.nudges) != _FINE_STEP


def climb(unknowns: Unknowns, climbers: list[Climber], solve: Solve, solves_left: Callable[[], int]) -> list[Climber]:
    """Move the climbers up, and return those that have reached different places."""
    count = unknowns.parameter_count
    for _ in range(MOST_STEPS):
        moving = [each for each in climbers if each.stalls < _MOST_STALLS and not _follows_another(each, climbers)]
        if not moving or solves_left() < len(moving) * (count + TRIES):
            break
        nudged = [each.scores + np.eye(count, unknowns.size) * each.nudges[:, np.newaxis] for each in moving]
        moved = np.split(solve(np.vstack(nudged)), len(moving))
        tried = np.vstack([_steps(unknowns, each, own) for each, own in zip(moving, moved, strict=True)])
        found = solve(tried)
        tried, heights = _profiled(unknowns, tried, found)
        for each, rows in zip(moving, np.arange(len(tried)).reshape(-1, TRIES), strict=True):
            best = rows[heights[rows].argmax()]
            each.stalls = 0 if heights[best] > each.height + _LEAST_GAIN else each.stalls + 1
            if heights[best] > each.height:
                each.scores, each.values, each.height = tried[best], found[best], heights[best]
                each.damping *= _DAMPINGS[best % len(_DAMPINGS)]
            else:
                each.damping *= _DAMPINGS[-1] / _DAMPINGS[0]
    return [each for each in climbers if not _follows_another(each, climbers)]


def _profiled(unknowns: Unknowns, scores: Floats, values: Floats) -> tuple[Floats, Floats]:
    scores = unknowns.with_best_scales(scores, values)
    return scores, unknowns.log_likelihood_at(scores, values) + log_prior(scores)


def _follows_another(climber: Climber, climbers: list[Climber]) -> bool:
    """Return whether it lies within a standard deviation of a higher one, as both of them measure that."""
    count = len(climber.curvature)
    for other in climbers:
        gap = (climber.scores - other.scores)[:count]
        is_rival = other.height > climber.height and not gap[climber.nudges == 0].any()
        if is_rival and max(gap @ each.curvature @ gap for each in (climber, other)) < 1:
            return True
    return False


def _steps(unknowns: Unknowns, climber: Climber, nudged: Floats) -> Floats:
    """Return the points to try next, and note the curvature."""
    count, data = unknowns.parameter_count, unknowns.data
    changes = np.nan_to_num(nudged - climber.values, nan=0)
    nudges = np.where(climber.nudges == 0, 1, climber.nudges)[:, np.newaxis]
    climber.nudges = np.where(changes.any(axis=1), climber.nudges, -_COARSE_STEP * np.sign(climber.nudges))

    # Far from counts, their logarithms are much nearer to linear than they are.
    deviations = np.sqrt(unknowns.variances(climber.scores[np.newaxis])[0])
    is_relative = np.concatenate([np.full(len(each.centre), each.is_relative) for each in unknowns.noises])
    widths = np.minimum(deviations, np.maximum(np.abs(data) / 100, 1))

    def standardised(values: Floats) -> Floats:
        logarithms = np.arcsinh(values / widths) * np.hypot(data, widths)
        return np.where(is_relative, logarithms, values) / deviations

    jacobian = (standardised(climber.values + changes) - standardised(climber.values)) / nudges
    of_squares = jacobian @ (standardised(data) - standardised(climber.values))
    here = np.tile(climber.scores, (count, 1))
    above, below = (unknowns.log_likelihood_at(here, climber.values + side * changes / 8) for side in (1, -1))
    with np.errstate(invalid="ignore"):
        of_likelihood = np.nan_to_num((above - below) * 4 / nudges[:, 0], posinf=0, neginf=0)

    bends, axes = np.linalg.eigh(np.nan_to_num(jacobian @ jacobian.T))
    bends = np.clip(bends, 0, 1e14) + 1
    climber.curvature = axes * bends @ axes.T
    slopes = (np.nan_to_num([of_squares, of_likelihood]) - climber.scores[:count]) * (climber.nudges != 0)
    moves = np.array(
        [each @ axes / (bends + damping) @ axes.T for each in slopes for damping in climber.damping * _DAMPINGS]
    )
    moves /= np.maximum(np.abs(moves).max(axis=1, keepdims=True) / _LONGEST_MOVE, 1)
    return climber.scores + np.pad(moves, ((0, 0), (0, unknowns.size - count)))
