"""A small Gaussian process that guides a search. It needs only NumPy and SciPy, so it can run on a worker."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special
from scipy.spatial.distance import cdist

from sweeps.core.types import Floats

# The priors are normal in the logarithm: (mean, standard deviation). Inputs are in the unit cube. Distances in a cube
# grow with the root of its dimension, and so does the expected length scale.
_LENGTH_PRIOR = np.log(0.5), 1.0
_LENGTH_BOUNDS = np.log(0.01), np.log(100.0)
# The function has no noise. This share of the variance absorbs kinks and steps, and keeps the matrix invertible.
_NUGGET_PRIOR = np.log(1e-6), 3.0
_NUGGET_BOUNDS = np.log(1e-9), np.log(0.1)
_FITTING_STEPS = 12  # More steps change the proposals little.
# A cliff or a steep wall would flatten everything near the optimum. So the values may be replaced by
# log(1 + (value - lowest) / width), with the width at one of these multiples of (median - lowest).
_WARP_WIDTHS = (np.inf, 10.0, 1.0, 0.1)


@dataclass(frozen=True)
class Kernel:
    """The fitted settings of a Matérn 5/2 kernel."""

    lengths: Floats
    nugget: float
    warp_width: float


def fit_kernel(inputs: Floats, values: Floats, may_warp: bool) -> Kernel:
    """Return the most probable settings. The mean and the variance have closed forms, so they are not searched."""
    count, size = inputs.shape
    widths = _WARP_WIDTHS if may_warp else _WARP_WIDTHS[:1]
    warps = [_warp(values, width) for width in widths]
    targets = np.column_stack([warped for warped, _ in warps])
    log_slopes = np.array([log_slope for _, log_slope in warps])
    squares = ((inputs[:, np.newaxis] - inputs) ** 2).reshape(-1, size)
    prior_mean = np.append(np.full(size, _LENGTH_PRIOR[0] + np.log(size) / 2), _NUGGET_PRIOR[0])
    prior_deviation = np.append(np.full(size, _LENGTH_PRIOR[1]), _NUGGET_PRIOR[1])
    best = np.inf, prior_mean, 0

    def loss(logs: Floats) -> tuple[float, Floats]:
        nonlocal best
        weights = np.exp(-2 * logs[:-1])
        nugget = np.exp(logs[-1])
        distance = np.sqrt(5 * squares @ weights).reshape(count, count)
        factor = linalg.cholesky(_matern(distance) + nugget * np.eye(count), lower=True, check_finite=False)
        inverse = linalg.cho_solve((factor, True), np.eye(count), check_finite=False)
        centred = targets - inverse.sum(axis=0) @ targets / inverse.sum()
        solved = inverse @ centred
        variances = np.maximum((centred * solved).mean(axis=0), 1e-12)
        misfits = count / 2 * np.log(variances) - log_slopes
        warp = int(misfits.argmin())
        scores = (logs - prior_mean) / prior_deviation
        total = float(misfits[warp] + np.log(np.diag(factor)).sum() + scores @ scores / 2)
        if total < best[0]:
            best = total, logs.copy(), warp
        by_entry = (inverse - np.outer(solved[:, warp], solved[:, warp]) / variances[warp]) / 2
        by_length = (by_entry * 5 / 3 * (1 + distance) * np.exp(-distance)).ravel() @ squares * weights
        return total, np.append(by_length, nugget * np.trace(by_entry)) + scores / prior_deviation

    bounds = [_LENGTH_BOUNDS] * size + [_NUGGET_BOUNDS]
    options = {"maxfun": _FITTING_STEPS, "ftol": 1e-3}
    optimize.minimize(loss, prior_mean, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    _, logs, warp = best
    return Kernel(np.exp(logs[:-1]), float(np.exp(logs[-1])), widths[warp])


class Process:
    """It predicts on the scale of `targets`, which are the values after the kernel's warp, standardised."""

    def __init__(self, inputs: Floats, values: Floats, kernel: Kernel) -> None:
        self.kernel = kernel
        self.targets = _warp(values, kernel.warp_width)[0]
        self._centre = float(values.mean())
        self._spread = float(values.std()) or 1.0
        self._inputs = inputs / kernel.lengths
        self._root = self._inverse_root()
        ones = self._root.sum(axis=1)
        whitened = self._root @ self.targets
        self._mean = ones @ whitened / (ones @ ones)
        residuals = whitened - self._mean * ones
        self._variance = max(float(np.mean(residuals**2)), 1e-12)
        self._weights = self._root.T @ residuals

    def _inverse_root(self) -> Floats:
        identity = np.eye(len(self._inputs))
        matrix = _matern(np.sqrt(5) * cdist(self._inputs, self._inputs)) + self.kernel.nugget * identity
        factor = linalg.cholesky(matrix, lower=True, check_finite=False)
        return linalg.solve_triangular(factor, identity, lower=True, check_finite=False)

    def expect(self, point: Floats) -> None:
        """Count a point as known at its predicted value, so that the rest of a batch looks elsewhere."""
        self._inputs = np.vstack([self._inputs, point / self.kernel.lengths])
        self._weights = np.append(self._weights, 0.0)
        self._root = self._inverse_root()

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation."""
        covariances = _matern(np.sqrt(5) * cdist(points / self.kernel.lengths, self._inputs))
        unexplained = 1 - ((covariances @ self._root.T) ** 2).sum(axis=1)
        return self._mean + covariances @ self._weights, np.sqrt(self._variance * np.maximum(unexplained, 1e-14))

    def predict_values(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the same in the units of the values, for a kernel without a warp."""
        mean, deviation = self.predict(points)
        return self._centre + self._spread * mean, self._spread * deviation


def log_expected_improvement(mean: Floats, deviation: Floats, best: float) -> Floats:
    """The logarithm keeps candidates apart even where every improvement is too small for a float."""
    score = np.clip((best - mean) / deviation, -1e6, 1e6)
    below = np.minimum(score, 0)
    mills_ratio = np.sqrt(np.pi / 2) * special.erfcx(-below / np.sqrt(2))
    log_below = -(below**2) / 2 - np.log(2 * np.pi) / 2 + np.log(np.maximum(1 + below * mills_ratio, 1e-300))
    above = np.maximum(score, 0)
    log_above = np.log(above * special.ndtr(above) + np.exp(-(above**2) / 2) / np.sqrt(2 * np.pi))
    return np.log(deviation) + np.where(score < 0, log_below, log_above)


def _matern(distance: Floats) -> Floats:
    """The distance is in length scales, times the root of 5."""
    return (1 + distance + distance**2 / 3) * np.exp(-distance)


def _warp(values: Floats, width: float) -> tuple[Floats, float]:
    """Return the standardised values after a warp, and the sum of the logarithms of its slopes."""
    above = values - values.min()
    if not above.any():
        return above, 0.0
    above = above / np.median(above[above > 0])
    warped = above if width == np.inf else width * np.log1p(above / width)
    log_slope = -np.log1p(above / width).sum() - len(values) * np.log(warped.std())
    return (warped - warped.mean()) / warped.std(), float(log_slope)
