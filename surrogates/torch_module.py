"""The surrogate as a module of torch."""

import copy
from typing import Any, Self

import torch
from torch import Tensor, nn

from surrogates.predictors.networks.ensemble import Ensemble
from surrogates.predictors.process.regression import GaussianProcess
from surrogates.state import State
from sweeps.core.errors import ParameterError


class SurrogateModule(nn.Module):
    """Maps [..., input] to [..., outcome]. `inputs` and `outcomes` name the columns."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self.inputs = list(state.box)
        self.outcomes = list(state.outcomes)
        self.predictor: Any = copy.deepcopy(state.learned.predictor)
        for module in self.modules():
            if isinstance(module, Ensemble):
                module.product = torch.matmul  # Tracing and torch.func cannot see through NumPy.
        self.double()

    def _apply(self, *arguments: Any, **options: Any) -> Self:
        """torch calls this to move a module to another device or type."""
        super()._apply(*arguments, **options)
        for module in self.modules():
            if isinstance(module, GaussianProcess):
                module.prepare()
        return self

    def forward(self, points: Tensor) -> Tensor:
        if points.shape[-1:] != (len(self.inputs),):
            raise ParameterError(f"The last axis needs a value of each input, in this order: {', '.join(self.inputs)}.")
        rows = points.reshape(-1, len(self.inputs)).double()
        return self.predictor(rows).reshape(*points.shape[:-1], len(self.outcomes))
