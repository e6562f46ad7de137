"""A Gaussian process for one outcome."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import torch
from scipy import linalg
from torch import Tensor, nn

from surrogates.predictors.process.kernel import (
    Features,
    Settings,
    covariance,
    features,
    local_covariance,
    shapes,
    unwarp_outcome,
    warp_outcome,
)

# A standard deviation costs the square of the points. Intervals need its true size only where they are calibrated on
# folds, which have fewer points than the final fit. In larger tables its shape is enough, and few points give that.
_MOST_EXACT_POINTS = 1024
_POINTS_FOR_SHAPE = 256
_FEW_POINTS = 32  # An optimiser asks for this many at most. For more, the time of the tangents would matter.
_NODE_SPACING = 2.0**-16  # In standard deviations. A tangent then errs by less than the rounding does.
_PAIRS_IN_CACHE = 2**16
#: This share of a covariance's trace outweighs its rounding errors, so that its factor always exists.
ROUNDING = 1e-14


class GaussianProcess(nn.Module):
    inputs: Tensor
    counts: Tensor
    weights: Tensor  # K⁻¹ times the warped values
    seen: Tensor  # The least and the greatest warped value

    def __init__(self, tensors: Mapping[str, Tensor]) -> None:
        super().__init__()
        tensors = {"tilt": torch.zeros_like(tensors["focus"]), **tensors}  # Format version 2 has none.
        for name in (*Settings._fields, "inputs", "counts", "weights", "seen"):
            self.register_buffer(name, tensors[name])
        self.prepare()

    def prepare(self) -> None:
        """Derive what every prediction needs from the stored numbers."""
        known = features(self.settings, self.inputs)
        self._places = known.places
        self._term_weights = self.weights @ known.terms

    @classmethod
    def conditioned(cls, settings: Settings, inputs: Tensor, values: Tensor, counts: Tensor) -> "GaussianProcess":
        """Return the process that has seen the mean of `counts` runs at each point."""
        warped = warp_outcome(settings, values)
        factor = _factor(settings, features(settings, inputs), counts)
        weights = torch.cholesky_solve(warped[:, None], factor)[:, 0]
        seen = torch.stack([warped.min(), warped.max()])
        return cls(settings._asdict() | {"inputs": inputs, "counts": counts, "weights": weights, "seen": seen})

    @property
    def settings(self) -> Settings:
        return Settings(*(getattr(self, name) for name in Settings._fields))

    @property
    def points_for_deviation(self) -> int:
        return len(self.inputs) if len(self.inputs) <= _MOST_EXACT_POINTS else _POINTS_FOR_SHAPE

    @cached_property
    def _deviation_factor(self) -> tuple[Features, Tensor]:
        size = self.points_for_deviation
        known = features(self.settings, self.inputs[:size])
        return known, _factor(self.settings, known, self.counts[:size])

    def _warped_mean(self, asked: Features) -> Tensor:
        settings = self.settings
        local = [
            local_covariance(settings, shapes(settings, places, self._places)) @ self.weights
            for places in asked.places.split(max(_PAIRS_IN_CACHE // len(self.inputs), 1))
        ]
        return torch.cat(local) + asked.terms @ self._term_weights

    def forward(self, points: Tensor) -> Tensor:
        settings = self.settings
        # Tangents come from autograd, which torch's inference mode forbids.
        if len(points) <= _FEW_POINTS and not (torch.is_grad_enabled() or torch.is_inference_mode_enabled()):
            return unwarp_outcome(settings, self._along_tangents(points), self.seen)
        return unwarp_outcome(settings, self._warped_mean(features(settings, points)), self.seen)

    def _along_tangents(self, points: Tensor) -> Tensor:
        """Return the mean from its tangent at the nearest node of a fine grid.

        The weights are large and cancel, so the mean has rounding errors of up to 1e-9. They would spoil a finite
        difference. Points that share a node share its error, and their difference is exact.
        """
        spacing = _NODE_SPACING * self.settings.input_scale
        nodes = (points / spacing).round() * spacing
        with torch.enable_grad():
            means = self._warped_mean(features(self.settings, nodes.requires_grad_()))
            (slopes,) = torch.autograd.grad(means.sum(), nodes)
        return means + ((points - nodes) * slopes).sum(dim=1)

    def with_deviation(self, points: Tensor) -> Tensor:
        """Return the values one standard deviation below, at and above the prediction. Noise is not included."""
        settings = self.settings
        asked = features(settings, points)
        known, factor = self._deviation_factor
        explained = torch.linalg.solve_triangular(factor, covariance(settings, known, asked), upper=False)
        prior = 1 + settings.smooth**2 + settings.rough**2 + asked.terms.square().sum(dim=1)
        deviation = (prior - explained.square().sum(dim=0)).clamp(min=0).sqrt()
        mean = self._warped_mean(asked)
        return unwarp_outcome(settings, torch.stack([mean - deviation, mean, mean + deviation]), self.seen)

    def left_out_predictions(self, values: Tensor) -> Tensor:
        """Return what the process predicts at each of its points from all the others."""
        settings = self.settings
        factor = _factor(settings, features(settings, self.inputs), self.counts).numpy()
        inverse = linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        precisions = torch.from_numpy(np.einsum("ij,ij->j", inverse, inverse))
        return unwarp_outcome(settings, warp_outcome(settings, values) - self.weights / precisions, self.seen)


def _factor(settings: Settings, known: Features, counts: Tensor) -> Tensor:
    """Return Cholesky's factor. Only its triangle of the covariance is formed, in pieces that stay in the cache."""
    size = len(counts)
    upper = counts.new_zeros(size, size)
    for start in range(0, size, step := max(_PAIRS_IN_CACHE // size, 32)):
        rows, rest = slice(start, start + step), slice(start, size)
        upper[rows, rest] = covariance(
            settings, *(Features(known.places[each], known.terms[each]) for each in (rows, rest))
        )
    upper.diagonal().add_(settings.noise**2 / counts + ROUNDING * upper.trace())
    factor = linalg.cholesky(upper.detach().cpu().numpy().T, lower=True, overwrite_a=True, check_finite=False)
    return torch.from_numpy(factor).to(upper.device)
