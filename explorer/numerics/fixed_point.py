"""A fixed-point iteration that uses Anderson mixing while it works, and damped passes when it does not."""

import math
from typing import Any, NamedTuple

import numpy as np

from explorer.numerics.anderson import Memory, mix, new_memory
from explorer.numerics.compilation import compiled, lean, reordered
from explorer.numerics.elementary import larger_size
from sweeps.core.types import Floats

# Mixing often raises the error for a few passes. After this many without a new lowest error, it has stalled.
PATIENCE = 6
# A squared error this many times the lowest is a residual ten times as large, from which mixing seldom recovers.
BLOW_UP = 100
# Each fallback takes twice as many damped passes as the last, up to this many, so that mixing is always tried again.
MOST_DAMPED = 48

_STATE = np.dtype(
    [
        *((name, "f8") for name in ("damping", "best_error")),
        *((name, "i8") for name in ("mixed", "stalled", "damped_left", "damped_run", "moved")),
    ]
)


class Iteration(NamedTuple):
    memory: Memory
    #: [guess or image, entry] of the pass with the lowest error.
    best: Floats
    state: Any


@compiled
def new_iteration(size: int, depth: int, damping: float) -> Iteration:
    state = np.zeros(1, _STATE)
    state[0].damping = damping
    return Iteration(new_memory(depth, size), np.empty((2, size)), state)


@lean
def start(iteration: Iteration, damped_passes: int) -> None:
    """Start without any memory, with this many plain damped passes."""
    state = iteration.state[0]
    state.mixed = 0
    state.stalled = 0
    state.best_error = math.inf
    state.moved = 0
    state.damped_left = damped_passes
    state.damped_run = max(min(damped_passes, MOST_DAMPED), 1)


@lean
def start_nearby(iteration: Iteration) -> None:
    """Start on a map that is much like the last one, keeping what is known of its slopes."""
    state = iteration.state[0]
    state.stalled = 0
    state.best_error = math.inf
    state.moved = 1
    state.damped_left = 0
    state.damped_run = 4


@reordered
def _errors(guess: Floats, image: Floats) -> tuple[float, float]:
    """Return the sum of the squared changes and the largest change. Both are NaN if any change is."""
    squares = 0.0
    largest = 0.0
    for index in range(len(guess)):
        change = image[index] - guess[index]
        squares += change * change
        largest = larger_size(largest, change)
    return squares, largest


@lean
def advance(iteration: Iteration, guess: Floats, image: Floats) -> float:
    """Overwrite `guess` with the next one, and return the largest distance that it had from its `image`.

    An image with a NaN says that the map is undefined there, and the guess retreats halfway to the best so far.
    """
    state = iteration.state[0]
    best = iteration.best
    error, largest = _errors(guess, image)
    if not error < math.inf:
        for index in range(len(guess) if state.best_error < math.inf else 0):
            guess[index] = (guess[index] + best[0, index]) / 2
        state.mixed = 0
        return math.inf
    state.stalled += state.damped_left == 0
    if error < state.best_error:
        state.best_error = error
        state.stalled = 0
        for index in range(len(guess)):
            best[0, index] = guess[index]
            best[1, index] = image[index]
    if state.damped_left == 0 and (state.stalled >= PATIENCE or error > BLOW_UP * state.best_error):
        for index in range(len(guess)):
            guess[index] = best[0, index] + state.damping * (best[1, index] - best[0, index])
        if state.damped_run == MOST_DAMPED:
            # Coming back to the same point again would only repeat the same passes.
            state.best_error = np.finfo(np.float64).max
        state.damped_left = state.damped_run = min(2 * state.damped_run, MOST_DAMPED)
        state.mixed = 0
        state.stalled = 0
        return largest
    if state.damped_left > 0:
        state.damped_left = state.damped_left - 1
        state.mixed = 0
    state.mixed = mix(guess, image, guess[:0], iteration.memory, state.mixed, state.damping, state.moved > 0)
    state.moved = 0
    return largest
