"""Products of stacks of small matrices, which take most of the networks' time.

NumPy's library has kernels for small matrices. On AMD processors they are two to four times as fast as those of torch.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor


def product(first: Tensor, second: Tensor) -> Tensor:
    """Return `first @ second`. The result may be changed in place unless it needs a gradient."""
    if not first.is_cpu:
        return first @ second
    if torch.is_grad_enabled() and (first.requires_grad or second.requires_grad):
        return _Product.apply(first, second)
    with np.errstate(all="ignore"):  # Like torch, leave it to the caller to notice numbers that are not finite.
        return torch.from_numpy(first.detach().numpy() @ second.detach().numpy())


class Product:
    """Calling it writes `first @ second` into `out`, with whatever numbers the three hold by then."""

    def __init__(self, first: Tensor, second: Tensor, out: Tensor) -> None:
        self._multiply: Any = np.matmul if out.is_cpu else torch.matmul
        self._first, self._second, self._out = (each.numpy() if out.is_cpu else each for each in (first, second, out))

    def __call__(self) -> None:
        self._multiply(self._first, self._second, out=self._out)


class _Product(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, first: Tensor, second: Tensor) -> Tensor:
        context.save_for_backward(first, second)
        return product(first, second)

    @staticmethod
    def backward(context: Any, *slopes: Tensor) -> tuple[Tensor | None, Tensor | None]:
        first, second = context.saved_tensors
        return (
            product(slopes[0], second.mT.contiguous()) if context.needs_input_grad[0] else None,
            product(first.mT, slopes[0]) if context.needs_input_grad[1] else None,
        )
