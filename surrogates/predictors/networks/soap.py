"""SOAP (Vyas and others, 2024): Adam in the eigenvectors of each weight matrix's gradient covariances.

On networks this small it costs little more than Adam per step, and gets much further in the same number of steps.
"""

import torch
from torch import Tensor

from surrogates.predictors.networks.products import Product, product

# The shares of the three running averages that survive an update. They remember about 10, 20 and 64 steps.
_MOMENTUM = 0.9
_SQUARES = 0.95
_COVARIANCE = 0.94
_COVARIANCE_INTERVAL = 4
# Eigenvectors cost as much as several steps, and turn slowly except at the start. From then on, one round of the
# power method follows them.
_EXACT_REFRESHES = (1, 4, 12)
_REFRESH = 25


class Soap:
    """The state for one stack of matrices, whose gradient is written into `gradient` before each step."""

    def __init__(self, weight: Tensor, gradient: Tensor) -> None:
        self._weight = weight
        self._gradient = gradient
        self._steps = 0
        # Both running averages are kept in the eigenvectors.
        self._momentum, self._squares, self._rotated, half = weight.new_zeros(4, *weight.shape)
        self._covariances = [weight.new_zeros(*weight.shape[:-2], size, size) for size in weight.shape[-2:]]
        self._left, self._right, self._right_back = (torch.zeros_like(self._covariances[side]) for side in (0, 1, 1))
        self._into = [Product(self._left.mT, gradient, half), Product(half, self._right, self._rotated)]
        self._back = [Product(self._left, self._rotated, half), Product(half, self._right_back, self._rotated)]

    def step(self, rate: float, decay: float) -> None:
        gradient, rotated = self._gradient, self._rotated
        self._steps += 1
        if self._steps <= _EXACT_REFRESHES[-1] or self._steps % _COVARIANCE_INTERVAL == 0:
            transposed = gradient.mT.contiguous()
            self._covariances[0].mul_(_COVARIANCE).add_(product(gradient, transposed))
            self._covariances[1].mul_(_COVARIANCE).add_(product(transposed, gradient))
        if self._steps % _REFRESH == 0 or self._steps in _EXACT_REFRESHES:
            self._refresh()
        for each in self._into:
            each()
        self._momentum.lerp_(rotated, 1 - _MOMENTUM)
        self._squares.lerp_(rotated.square_(), 1 - _SQUARES)
        # Just after the bases turn, the squares are out of date and can be far too small.
        correction = (1 - _SQUARES**self._steps) ** 0.5 / (1 - _MOMENTUM**self._steps)
        torch.add(self._squares, 1e-24, out=rotated).rsqrt_().mul_(self._momentum).clamp_(
            -3 / correction, 3 / correction
        )
        for each in self._back:
            each()
        self._weight.mul_(1 - rate * decay).sub_(rotated, alpha=rate * correction)

    def _refresh(self) -> None:
        momentum = product(product(self._left, self._momentum), self._right_back)
        for basis, covariance in zip((self._left, self._right), self._covariances, strict=True):
            basis.copy_(_eigenvectors(covariance, None if self._steps in _EXACT_REFRESHES else basis))
        self._right_back.copy_(self._right.mT)
        self._momentum.copy_(product(product(self._left.mT, momentum), self._right))


def _eigenvectors(covariance: Tensor, earlier: Tensor | None) -> Tensor:
    """Return them by falling eigenvalue."""
    scaled = covariance / (covariance.abs().amax(dim=(-2, -1), keepdim=True) + 1e-30)
    # An uneven ridge keeps the eigenvalues apart, without which the solver can fail on a matrix of low rank.
    scaled += torch.diag(torch.linspace(2e-6, 1e-6, covariance.shape[-1], dtype=scaled.dtype, device=scaled.device))
    if earlier is None:
        return torch.linalg.eigh(scaled).eigenvectors.flip(-1)
    return torch.linalg.qr(product(scaled, earlier)).Q
