"""Adam without torch's optimiser class, whose every step asks any GPU that it finds, even one that cannot be used."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.optim.adam import adam


class Adam:
    def __init__(self, tensors: Sequence[Tensor], gradients: Sequence[Tensor]) -> None:
        self._tensors = list(tensors)
        self._gradients = list(gradients)
        self._means = [torch.zeros_like(each) for each in tensors]
        self._squares = [torch.zeros_like(each) for each in tensors]
        self._steps = [torch.zeros((), device=each.device) for each in tensors]

    def step(self, rate: float, penalty: float) -> None:
        """Move along whatever the gradients hold by now."""
        adam(
            self._tensors,
            self._gradients,
            self._means,
            self._squares,
            [],
            self._steps,
            fused=True,
            amsgrad=False,
            beta1=0.9,
            beta2=0.99,
            lr=rate,
            weight_decay=penalty,
            eps=1e-8,
            maximize=False,
        )
