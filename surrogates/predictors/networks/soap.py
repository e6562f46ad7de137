"""SOAP (Vyas and others, 2024): Adam in the eigenvectors of each weight matrix's gradient covariances.

On networks this small it costs little more than Adam per step, and gets much further in the same number of steps.
"""

import torch
from torch import Tensor

from surrogates.predictors.networks.products import product

# The shares of the three running averages that survive a step. They remember about 20, 100 and 33 steps.
_MOMENTUM = 0.95
_SQUARES = 0.99
_COVARIANCE = 0.97
# Eigenvectors cost as much as several steps, and turn slowly except at the start.
_REFRESH = 50
_EARLY_REFRESHES = (1, 3, 6, 12, 25)


class Soap:
    """The state for one stack of matrices."""

    def __init__(self, weight: Tensor) -> None:
        self._weight = weight
        self._steps = 0
        self._momentum = torch.zeros_like(weight)
        self._squares = torch.zeros_like(weight)
        self._covariances = [weight.new_zeros(*weight.shape[:-2], size, size) for size in weight.shape[-2:]]
        self._bases: list[Tensor] = []

    @torch.no_grad()
    def step(self, rate: float, decay: float) -> None:
        gradient = self._weight.grad
        assert gradient is not None
        self._steps += 1
        if self._steps < _REFRESH or self._steps % 2:
            self._covariances[0].mul_(_COVARIANCE).add_(product(gradient, gradient.mT.contiguous()))
            self._covariances[1].mul_(_COVARIANCE).add_(product(gradient.mT, gradient))
        if self._steps % _REFRESH == 0 or self._steps in _EARLY_REFRESHES:
            self._bases = [_eigenvectors(covariance) for covariance in self._covariances]
            self._right_back = self._bases[1].mT.contiguous()
        left, right = self._bases
        self._momentum.lerp_(gradient, 1 - _MOMENTUM)
        self._squares.lerp_(product(product(left.mT, gradient), right).square_(), 1 - _SQUARES)
        size = (self._squares / (1 - _SQUARES**self._steps)).sqrt_().add_(1e-12)
        # Just after the bases turn, the squares are out of date and can be far too small.
        direction = product(product(left.mT, self._momentum), right)
        direction.div_(size).div_(1 - _MOMENTUM**self._steps).clamp_(-3, 3)
        self._weight.mul_(1 - rate * decay).sub_(product(product(left, direction), self._right_back), alpha=rate)
        self._weight.grad = None


def _eigenvectors(covariance: Tensor) -> Tensor:
    scaled = covariance / (covariance.abs().amax(dim=(-2, -1), keepdim=True) + 1e-30)
    # An uneven ridge keeps the eigenvalues apart, without which the solver can fail on a matrix of low rank.
    ridge = torch.diag(torch.linspace(1e-6, 2e-6, covariance.shape[-1], dtype=scaled.dtype, device=scaled.device))
    return torch.linalg.eigh(scaled + ridge).eigenvectors.contiguous()
