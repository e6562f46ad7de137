"""A fixed-point iteration with a safety net: Anderson mixing while it works, and damped passes when it does not."""

import math
from typing import Any, NamedTuple

import numpy as np

from explorer.numerics.anderson import Memory, mix, new_memory
from explorer.numerics.compilation import compiled, lean, reordered
from sweeps.core.types import Floats

PATIENCE = 6  # mixed passes without a new lowest error
BLOW_UP = 100  # times the lowest squared error
MOST_DAMPED = 48

_STATE = np.dtype(
    [
        *((name, "f8") for name in ("damping", "best_error")),
        *((name, "i8") for name in ("mixed", "stalled", "damped_left", "damped_run", "moved")),
    ]
)


class Iteration(NamedTuple):
    memory: Memory
    best: Floats  # [the guess with the lowest error or its image, entry]
    state: Any


@compiled
def new_iteration(size: int, depth: int, damping: float) -> Iteration:
    state = np.zeros(1, _STATE)
    state[0].damping = damping
    return Iteration(new_memory(depth, size), np.empty((2, size)), state)


@lean
def start(iteration: Iteration, damped_passes: int) -> None:
    """Begin from nothing, with this many plain damped passes."""
    state = iteration.state[0]
    state.mixed, state.stalled, state.best_error, state.moved = 0, 0, math.inf, 0
    state.damped_left, state.damped_run = damped_passes, max(min(damped_passes, MOST_DAMPED), 1)


@lean
def start_nearby(iteration: Iteration) -> None:
    """Begin on a map that is much like the last one, keeping what is known of its slopes."""
    state = iteration.state[0]
    state.stalled, state.best_error, state.moved, state.damped_left, state.damped_run = 0, math.inf, 1, 0, 4


@reordered
def _errors(guess: Floats, image: Floats) -> tuple[float, float]:
    """The sum of squared changes and the largest change; NaN if any is."""
    # Positive floats, then NaN, sort like their bits, and a maximum of integers is vectorised.
    squares, largest = 0.0, np.int64(0)
    for index in range(len(guess)):
        change = image[index] - guess[index]
        squares += change * change
        largest = max(largest, np.float64(abs(change)).view(np.int64))
    return squares, np.int64(largest).view(np.float64)


@lean
def advance(iteration: Iteration, guess: Floats, image: Floats) -> float:
    """Overwrite `guess` with the next one, and return the largest distance that it had from its `image`.

    An image with a NaN says that the map is undefined there, and the guess retreats halfway to the best so far.
    """
    state, best = iteration.state[0], iteration.best
    error, largest = _errors(guess, image)
    if not error < math.inf:
        for index in range(len(guess) if state.best_error < math.inf else 0):
            guess[index] = (guess[index] + best[0, index]) / 2
        state.mixed = 0
        return math.inf
    state.stalled += state.damped_left == 0
    if error < state.best_error:
        state.best_error, state.stalled = error, 0
        for index in range(len(guess)):
            best[0, index], best[1, index] = guess[index], image[index]
    if state.damped_left == 0 and (state.stalled >= PATIENCE or error > BLOW_UP * state.best_error):
        for index in range(len(guess)):
            guess[index] = best[0, index] + state.damping * (best[1, index] - best[0, index])
        if state.damped_run == MOST_DAMPED:  # coming back here again would only repeat the same passes
            state.best_error = np.finfo(np.float64).max
        state.damped_left = state.damped_run = min(2 * state.damped_run, MOST_DAMPED)
        state.mixed, state.stalled = 0, 0
        return largest
    if state.damped_left > 0:
        state.damped_left, state.mixed = state.damped_left - 1, 0
    state.mixed = mix(guess, image, guess[:0], iteration.memory, state.mixed, state.damping, state.moved > 0)
    state.moved = 0
    return largest
