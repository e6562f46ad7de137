"""The Gaussian process that guides a search, with warps of the objective."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from explorer.numerics.process import Judgement, Prior, covariance, inverse_root, most_probable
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
    means = np.append(np.full(size, _LENGTH_PRIOR[0] + np.log(size) / 2), _NUGGET_PRIOR[0])
    deviations = np.append(np.full(size, _LENGTH_PRIOR[1]), _NUGGET_PRIOR[1])

    def under_best_warp(inverse: Floats, log_root: float) -> Judgement[int]:
        centred = targets - inverse.sum(axis=0) @ targets / inverse.sum()
        solved = inverse @ centred
        variances = np.maximum((centred * solved).mean(axis=0), 1e-12)
        misfits = count / 2 * np.log(variances) - log_slopes
        warp = int(misfits.argmin())
        by_entry = (inverse - np.outer(solved[:, warp], solved[:, warp]) / variances[warp]) / 2
        return Judgement(misfits[warp] + log_root, by_entry, warp)

    prior = Prior(means, deviations, [_LENGTH_BOUNDS] * size + [_NUGGET_BOUNDS])
    lengths, nugget, warp = most_probable(inputs, under_best_warp, prior, {"maxfun": _FITTING_STEPS, "ftol": 1e-3})
    return Kernel(lengths, nugget, widths[warp])


class Process:
    """It predicts on the scale of `targets`, which are the values after the kernel's warp, standardised."""

    def __init__(self, inputs: Floats, values: Floats, kernel: Kernel) -> None:
        self.kernel = kernel
        self.targets = _warp(values, kernel.warp_width)[0]
        self._centre = float(values.mean())
        self._spread = float(values.std()) or 1.0
        self._inputs = inputs / kernel.lengths
        self._root = inverse_root(self._inputs, self.kernel.nugget)
        ones = self._root.sum(axis=1)
        whitened = self._root @ self.targets
        self._mean = ones @ whitened / (ones @ ones)
        residuals = whitened - self._mean * ones
        self._variance = max(float(np.mean(residuals**2)), 1e-12)
        self._weights = self._root.T @ residuals

    def expect(self, point: Floats) -> None:
        """Count a point as known at its predicted value, so that the rest of a batch looks elsewhere."""
        self._inputs = np.vstack([self._inputs, point / self.kernel.lengths])
        self._weights = np.append(self._weights, 0.0)
        self._root = inverse_root(self._inputs, self.kernel.nugget)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation."""
        covariances = covariance(points / self.kernel.lengths, self._inputs)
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


def _warp(values: Floats, width: float) -> tuple[Floats, float]:
    """Return the standardised values after a warp, and the sum of the logarithms of its slopes."""
    above = values - values.min()
    if not above.any():
        return above, 0.0
    above = above / np.median(above[above > 0])
    warped = above if width == np.inf else width * np.log1p(above / width)
    log_slope = -np.log1p(above / width).sum() - len(values) * np.log(warped.std())
    return (warped - warped.mean()) / warped.std(), float(log_slope)
