"""Choosing the settings of a Gaussian process by their posterior density."""

import math
from typing import NamedTuple

import numpy as np
import torch
from scipy import optimize
from torch import Tensor

from surrogates.predictors.process.kernel import Settings, covariance, features, warp_outcome
from surrogates.predictors.process.posterior import Posterior
from sweeps.core.types import Floats

# Rprop moves each setting by a step of its own, in the direction of its slope. Unlike L-BFGS it does not leap to the
# poor optimum at which everything is noise. But it is slow to follow a narrow valley, so L-BFGS goes on from its end.
_STEPS = 40
_FIRST_STEP = 0.15
_LONGEST_STEP = 0.5
_GROWTH, _SHRINKING = 1.2, 0.5  # These are Riedmiller and Braun's.
_SETTLED = 0.3  # A rise of the log density by less than this in three steps changes no prediction much.

_FEW_POINTS_PER_INPUT = 16
_WEAK = 0.1  # An input is weak if it moves the predictions by less than this share of what the strongest one does.
_SWITCHED_OFF = -7.0  # From this logarithm, an input that does matter can still come back within the steps.
_UNUSED = 0.02  # An input with less relevance than this is switched off already.


class Means(NamedTuple):
    """The mean of the runs at each point."""

    inputs: Tensor
    values: Tensor
    counts: Tensor

    def first(self, size: int) -> "Means":
        return Means(self.inputs[:size], self.values[:size], self.counts[:size])


class Effort(NamedTuple):
    #: The most points on which Rprop descends.
    explored: int
    #: The most points on which L-BFGS goes on.
    polished: int
    polishing_steps: int


class Tuner:
    """It remembers its results, since folds often start with the same points, and the search for noise has them too."""

    def __init__(self) -> None:
        self._explored: dict[tuple[bytes, bool], Floats] = {}
        self._polished: dict[tuple[bytes, bool, Effort], Settings] = {}

    def settings(self, means: Means, warp_values: bool, effort: Effort) -> Settings:
        first, means = means.first(effort.explored), means.first(effort.polished)
        if (start := _key(first, warp_values)) not in self._explored:
            self._explored[start] = explore(first, warp_values)
        if (end := (*_key(means, warp_values), effort)) not in self._polished:
            posterior = Posterior(*means, warp_values)
            self._polished[end] = posterior.settings(polish(posterior, self._explored[start], effort.polishing_steps))
        return self._polished[end]


def _key(means: Means, warp_values: bool) -> tuple[bytes, bool]:
    return b"".join(each.numpy().tobytes() for each in means), warp_values


def explore(means: Means, warp_values: bool) -> Floats:
    """With few points per input, inputs that do nothing can fit by chance. A second descent starts without them."""
    posterior = Posterior(*means, warp_values)
    best = _descend(posterior, posterior.start)
    rows, size = means.inputs.shape
    if rows < _FEW_POINTS_PER_INPUT * size and (start := without_weak(posterior, means, best[1])) is not None:
        best = min(best, _descend(posterior, start), key=lambda each: each[0])
    return best[1]


def _descend(posterior: Posterior, vector: Floats) -> tuple[float, Floats]:
    steps = np.full_like(vector, _FIRST_STEP)
    direction = np.zeros_like(vector)
    best = math.inf, vector
    for _ in range(_STEPS):
        value, slopes = posterior.value_and_slopes(vector)
        if value == math.inf:  # The best settings so far will do.
            break
        if value < best[0]:
            best = value, vector
        agreement = np.sign(slopes) * direction
        steps = np.where(agreement > 0, steps * _GROWTH, np.where(agreement < 0, steps * _SHRINKING, steps))
        steps = np.minimum(steps, _LONGEST_STEP)
        direction = np.where(agreement < 0, 0, np.sign(slopes))
        vector = np.clip(vector - direction * steps, posterior.lowest, posterior.highest)
    return best


def polish(posterior: Posterior, vector: Floats, steps: int) -> Floats:
    """Return the best settings that L-BFGS meets before it settles or its steps are spent."""
    best = math.inf, vector
    lowest: list[float] = []

    def loss(tried: Floats) -> tuple[float, Floats]:
        nonlocal best
        value, slopes = posterior.value_and_slopes(tried)
        if value < best[0]:
            best = value, tried.copy()
        return value, slopes

    def stop_if_settled(_: Floats) -> None:
        lowest.append(best[0])
        if len(lowest) > 3 and lowest[-4] - lowest[-1] < _SETTLED:
            raise StopIteration

    bounds = optimize.Bounds(posterior.lowest, posterior.highest)
    options = {"maxfun": steps, "maxcor": 20}
    optimize.minimize(
        loss, vector, jac=True, method="L-BFGS-B", bounds=bounds, options=options, callback=stop_if_settled
    )
    return best[1]


def without_weak(posterior: Posterior, means: Means, vector: Floats) -> Floats | None:
    """Return a new start at which the weak inputs are switched off, or None if they are off already."""
    settings = posterior.settings(vector)
    known = features(settings, means.inputs)
    exact = covariance(settings, known, known)
    matrix = exact + torch.diag(settings.noise**2 / means.counts)
    weights = torch.linalg.solve(matrix, warp_outcome(settings, means.values))
    size = means.inputs.shape[1]
    shuffled = means.inputs[torch.randperm(len(weights), generator=torch.Generator().manual_seed(0))]
    moved = (torch.where(torch.arange(size) == index, shuffled, means.inputs) for index in range(size))
    after = torch.stack([covariance(settings, features(settings, each), known) @ weights for each in moved])
    effects = (after - exact @ weights).abs().mean(dim=1).numpy()
    is_weak = effects < _WEAK * effects.max()
    if not (settings.relevance.numpy()[is_weak] > _UNUSED).any():
        return None
    start = posterior.start.copy()
    relevance, additive = posterior.places["relevance"], posterior.places["additive"]
    start[relevance] = np.where(is_weak, _SWITCHED_OFF, np.maximum(vector[relevance], start[relevance]))
    start[additive] = np.where(is_weak, _SWITCHED_OFF, vector[additive])
    return start
