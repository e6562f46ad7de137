"""The posterior density of a Gaussian process's settings, and its slopes.

Tuning asks for both some hundreds of times. The slopes are written out in NumPy, since on matrices this small the
bookkeeping of automatic differentiation takes longer than the arithmetic.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from scipy import special
from scipy.linalg import blas, lapack
from torch import Tensor

from surrogates.data.scaling import centre_and_scale
from surrogates.predictors.process.kernel import FREQUENCIES, LEAST_EXPONENT, Settings
from sweeps.core.types import Floats

_SPARSITY = 2  # The rate of the exponential prior that draws an input's relevance to zero unless the rows object.
_MILD_WARP = math.log(0.3)  # Warps start almost linear, and their prior draws them back to that.
_NO_WARP = 1e-5
#: The mean and the standard deviation of each normal prior. An even range ends at 1.7 standard deviations.
_NORMAL_PRIORS = {
    "tilt": (0.0, 0.2),
    "sharpness": (_MILD_WARP, 1.0),
    "outcome_sharpness": (_MILD_WARP, 1.0),
    "focus": (0.0, 1.5),
    "outcome_focus": (0.0, 2.0),
    "ratio": (0.0, 1.0),
}
_NOT_LOGARITHMS = ("tilt", "focus", "outcome_focus", "decay")
_FREQUENCIES = np.array(FREQUENCIES)[:, None, None]
_OCTAVES = np.log(_FREQUENCIES / FREQUENCIES[0])


class _Free(NamedTuple):
    """A setting that is tuned: its first value and its limits, as logarithms unless it is in `_NOT_LOGARITHMS`."""

    start: float
    lowest: float
    highest: float
    per_input: bool = False


def _free_settings(size: int) -> dict[str, _Free]:
    # The limits on the heights and the noise keep the covariance's condition within what float64 can solve smoothly.
    return {
        "relevance": _Free(math.log(0.7 / math.sqrt(size)), -9, 3, per_input=True),
        "additive": _Free(math.log(0.5 / math.sqrt(size)), -10, 2, per_input=True),
        "tilt": _Free(0, -3, 3, per_input=True),
        "sharpness": _Free(_MILD_WARP, -4, 3, per_input=True),
        "focus": _Free(0, -4, 4, per_input=True),
        "decay": _Free(1.5, 0, 6),
        "smooth": _Free(-0.3, -8, 2),
        "rough": _Free(-1.2, -9, 2),
        "ratio": _Free(0, -2, 2.5),
        "noise": _Free(-2.5, -8, 2),
        "outcome_sharpness": _Free(_MILD_WARP, -4, 2),
        "outcome_focus": _Free(0, -5, 5),
    }


class _Warp:
    """asinh(sharpness (x − focus)), standardised, for the numbers x in each row."""

    def __init__(self, standard: Floats, sharpness: Floats, focus: Floats) -> None:
        self._sharpness = sharpness
        self._inner = sharpness * (standard - focus)
        warped = np.arcsinh(self._inner)
        self.centre = warped.mean(axis=1, keepdims=True)
        warped -= self.centre
        variance = np.square(warped).mean(axis=1, keepdims=True)
        self.scale = np.sqrt(np.where(variance > 1e-24, variance, 1))  # A constant row keeps finite slopes.
        self.values = warped / self.scale
        self._steepness = 1 / np.sqrt(1 + np.square(self._inner))

    def log_stretch(self) -> float:
        """Return the log Jacobian, without which squeezing the values would look like a fit."""
        return float(np.log(self._steepness * (self._sharpness / self.scale)).sum())

    def slopes(self, in_values: Floats, less_stretch: bool) -> tuple[Floats, Floats]:
        """Turn slopes in the values into slopes in the log sharpness and in each x."""
        along = (in_values * self.values).mean(axis=1, keepdims=True) - less_stretch
        in_warped = (in_values - in_values.mean(axis=1, keepdims=True) - along * self.values) / self.scale
        in_inner = (in_warped + less_stretch * self._inner * self._steepness) * self._steepness
        in_sharpness = (in_inner * self._inner).sum(axis=1) - less_stretch * in_values.shape[1]
        return in_sharpness, self._sharpness * in_inner


class Posterior:
    """Minus the log density of the settings, given the mean of `counts` runs at each point."""

    def __init__(self, inputs: Tensor, values: Tensor, counts: Tensor, warp_values: bool) -> None:
        self._input_scaling = centre_and_scale(inputs)
        self._outcome_scaling = centre_and_scale(values)
        self._inputs = ((inputs - self._input_scaling[0]) / self._input_scaling[1]).T.contiguous().numpy()
        self._values = ((values - self._outcome_scaling[0]) / self._outcome_scaling[1]).numpy()[None]
        self._counts = counts.numpy()
        self._warp_values = warp_values
        free = _free_settings(inputs.shape[1])
        sizes = [inputs.shape[1] if each.per_input else 1 for each in free.values()]
        ends = np.cumsum(sizes).tolist()
        #: Where each setting lies in a vector.
        self.places = {name: slice(end - size, end) for name, size, end in zip(free, sizes, ends, strict=True)}
        self.start, self.lowest, self.highest = np.repeat([each[:3] for each in free.values()], sizes, axis=0).T
        priors = [_NORMAL_PRIORS.get(name, (0, np.inf)) for name in free]
        self._prior_means, self._prior_deviations = np.repeat(priors, sizes, axis=0).T
        self._rates = _SPARSITY * np.repeat([name in ("relevance", "additive") for name in free], sizes)
        self._is_logarithm = np.repeat([name not in _NOT_LOGARITHMS for name in free], sizes)
        # Memory of this size is slow to get from the system at every step.
        self._matrices = np.empty((4, len(values), len(values)))

    def _unpacked(self, vector: Floats) -> tuple[dict[str, Floats], _Warp, _Warp]:
        numbers = np.where(self._is_logarithm, np.exp(vector), vector)[:, None]
        free = {name: numbers[place] for name, place in self.places.items()}
        if not self._warp_values:
            free |= {"outcome_sharpness": np.full((1, 1), _NO_WARP), "outcome_focus": np.zeros((1, 1))}
        inputs = _Warp(self._inputs * special.exprel(free["tilt"] * self._inputs), free["sharpness"], free["focus"])
        return free, inputs, _Warp(self._values, free["outcome_sharpness"], free["outcome_focus"])

    def settings(self, vector: Floats) -> Settings:
        free, inputs, outcome = self._unpacked(vector)
        free |= {"warped_centre": inputs.centre, "warped_scale": inputs.scale}
        return Settings(
            input_centre=self._input_scaling[0],
            input_scale=self._input_scaling[1],
            outcome_centre=self._outcome_scaling[0],
            outcome_scale=self._outcome_scaling[1],
            warped_outcome_centre=torch.tensor(outcome.centre[0, 0]),
            warped_outcome_scale=torch.tensor(outcome.scale[0, 0]),
            **{name: torch.tensor(each[:, 0]) for name, each in free.items()},
        )

    def value_and_slopes(self, vector: Floats) -> tuple[float, Floats]:
        """The value is infinite where rounding has won over the noise."""
        free, inputs, outcome = self._unpacked(vector)
        smooth, rough, ratio, noise = (free[name].item() for name in ("smooth", "rough", "ratio", "noise"))
        places = inputs.values * free["relevance"]
        angles = _FREQUENCIES * inputs.values
        heights = 2 * free["additive"] * np.exp(-free["decay"] * _OCTAVES)
        sines, cosines = np.sin(angles) * heights, np.cos(angles) * heights
        terms = np.concatenate([sines, cosines, [inputs.values * free["additive"]]])
        flat_terms = terms.reshape(-1, terms.shape[-1])

        bell, distance, decline, matrix = self._matrices
        _fill_shapes(places, ratio, bell, distance, decline)
        bell *= smooth**2
        decline *= rough**2
        np.matmul(flat_terms.T.copy(), flat_terms, out=matrix)
        torch.from_numpy(matrix).addcmul_(torch.from_numpy(distance), torch.from_numpy(decline))
        matrix += decline
        matrix += bell
        matrix += 1
        np.einsum("ii->i", matrix)[:] += noise**2 / self._counts
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            return math.inf, np.zeros_like(vector)
        targets = outcome.values[0]
        alpha = lapack.dpotrs(factor, targets, lower=True)[0]
        misfit = targets @ alpha / 2 + np.log(factor.diagonal()).sum()

        # The likelihood's slope in the covariance K is (K⁻¹ − α αᵀ) / 2, with α = K⁻¹ targets. Only one triangle of it
        # is formed, with half of the diagonal, so each product with it is taken from both sides.
        half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        half = blas.dsyr(-1.0, alpha, lower=True, a=half, overwrite_a=True).T
        np.einsum("ii->i", half)[:] /= 2
        bell *= half
        decline *= half
        slopes = {"smooth": 2 * bell.sum(), "rough": 2 * (decline.sum() + np.vdot(decline, distance))}
        slopes["ratio"] = -np.vdot(decline, np.square(distance, out=distance))
        slopes["noise"] = 2 * noise**2 * (half.diagonal() / self._counts).sum()
        decline *= ratio**2
        pull = np.add(bell, decline, out=bell)
        in_places = places @ pull + places @ pull.T - (pull.sum(axis=0) + pull.sum(axis=1)) * places
        in_terms = (flat_terms @ half + flat_terms @ half.T).reshape(terms.shape)

        in_sines, in_cosines = np.split(in_terms[:-1], 2)
        in_heights = (in_sines * sines + in_cosines * cosines).sum(axis=2, keepdims=True)
        in_warped = (_FREQUENCIES * (in_sines * cosines - in_cosines * sines)).sum(axis=0)
        in_warped += in_places * free["relevance"] + in_terms[-1] * free["additive"]
        slopes["relevance"] = (in_places * places).sum(axis=1)
        slopes["additive"] = in_heights.sum(axis=(0, 2)) + (in_terms[-1] * terms[-1]).sum(axis=1)
        slopes["decay"] = -(in_heights * _OCTAVES).sum()
        slopes["sharpness"], in_tilted = inputs.slopes(in_warped, False)
        slopes["focus"] = -in_tilted.sum(axis=1)
        slopes["tilt"] = (in_tilted * np.square(self._inputs) * _exprel_slope(free["tilt"] * self._inputs)).sum(axis=1)
        if self._warp_values:
            slopes["outcome_sharpness"], in_values = outcome.slopes(alpha[None], True)
            slopes["outcome_focus"] = -in_values.sum()

        prior, total = self._prior(vector)
        for name, slope in slopes.items():
            total[self.places[name]] += slope
        return float(misfit - outcome.log_stretch() + prior), total

    def _prior(self, vector: Floats) -> tuple[float, Floats]:
        scores = (vector - self._prior_means) / self._prior_deviations
        costs = self._rates * np.exp(vector)
        return scores @ scores / 2 + costs.sum(), scores / self._prior_deviations + costs


def _exprel_slope(x: Floats) -> Floats:
    """Return the derivative of (exp(x) − 1) / x."""
    is_small = np.abs(x) < 1e-4
    safe = np.where(is_small, 1, x)
    return np.where(is_small, 1 / 2 + x / 3, (np.expm1(safe) * (safe - 1) + safe) / np.square(safe))


def _fill_shapes(places: Floats, ratio: float, bell: Floats, distance: Floats, decline: Floats) -> None:
    """Write exp(−r² / 2), ratio r and exp(−ratio r) for each pair of the points, which are [input, point]."""
    lengths = np.square(places).sum(axis=0)
    ones = np.ones_like(lengths)
    np.matmul(np.vstack([places, lengths, ones]).T, np.vstack([-2 * places, ones, lengths]) * ratio**2, out=distance)
    squares = torch.from_numpy(distance).clamp_(min=0)
    torch.mul(squares, -0.5 / ratio**2 / math.log(2), out=torch.from_numpy(bell)).clamp_(min=LEAST_EXPONENT).exp2_()
    np.sqrt(distance, out=distance)
    torch.mul(squares, -1 / math.log(2), out=torch.from_numpy(decline)).clamp_(min=LEAST_EXPONENT).exp2_()
