"""The points of some draws, and their outcomes on a surrogate or on the model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from surrogates.data.splits import Indices
from surrogates.state import Response
from sweeps.core.types import Floats

# In a triangle, one draw in 2,000 is still outside after this many attempts.
_MOST_ATTEMPTS = 64

#: From points [row, input] and the draw of each to outcomes [run, row, outcome], which are NaN where undefined.
Runs = Callable[[Floats, Indices], Floats]


class Design(NamedTuple):
    #: As [point of a draw, draw, input].
    points: Floats
    #: From two independent runs at the points, each [point of a draw, draw, outcome], to [term, draw, outcome].
    #: A product of the two runs has the mean function's product as its mean, while a square would add the noise.
    terms: Callable[[Floats, Floats], Floats]
    #: From the number of an attempt and some draws to new points for them, with the same first point. If it is given,
    #: each other point is drawn again until it has a value, so it is distributed as the points with values are.
    again: Callable[[int, Indices], Floats] | None = None


def one_run(response: Response) -> Runs:
    return lambda points, _: response(points)[None]


def outcomes_at(design: Design, runs: Runs, most_points: float = np.inf) -> Floats:
    """Return the outcomes as [run, point of a draw, draw, outcome], from no more than `most_points` points."""
    size, draws, inputs = design.points.shape
    if design.again is None:
        values = runs(design.points.reshape(-1, inputs), np.tile(np.arange(draws), size))
        return values.reshape(len(values), size, draws, -1)

    first = runs(design.points[0], np.arange(draws))
    values = np.full((len(first), size, *first.shape[1:]), np.nan)
    values[:, 0] = first
    is_wanted = np.isfinite(first).all(axis=0)
    left = most_points - draws
    for attempt in range(_MOST_ATTEMPTS):
        is_missing = np.asarray(is_wanted & np.isnan(values).any(axis=0))
        draw, point = np.nonzero(is_missing.any(axis=2).T)
        count = int(min(len(draw), left))
        if not count:
            break
        left -= count
        draw, point = draw[:count], point[:count]
        unfinished, place = np.unique(draw, return_inverse=True)
        points = design.again(attempt, unfinished)[point, place] if attempt else design.points[point, draw]
        values[:, point, draw] = np.where(is_missing[point, draw], runs(points, draw), values[:, point, draw])
    return values
