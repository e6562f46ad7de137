"""The gradients that are written out, against torch's automatic ones."""

import numpy as np
import pytest
import torch

from surrogates.predictors.networks.backpropagation import Backpropagation
from surrogates.predictors.networks.ensemble import Architecture, Ensemble


@pytest.mark.parametrize("kind", ["residual", "plain"])
@pytest.mark.parametrize("depth", [1, 3])
def test_outputs_and_gradients_are_those_of_autograd_at_every_step(kind, depth):
    ensemble = Ensemble.untrained(Architecture(kind, 5, depth, 2, 1, 0), 2, 3, 4, seed=0)
    passes = Backpropagation(ensemble, 7)
    generator = torch.Generator().manual_seed(1)
    for _ in range(2):
        for each in ensemble.requires_grad_(False).parameters():
            each.add_(0.3 * torch.randn(each.shape, generator=generator))
        features, slopes = (torch.randn(2, 7, size, generator=generator) for size in (3, 4))
        passes.features.copy_(features)
        outputs = passes.forward()
        expected = ensemble.requires_grad_()(features)
        np.testing.assert_allclose(outputs, expected.detach(), atol=1e-5)
        outputs.copy_(slopes)
        passes.backward()
        gradients = torch.autograd.grad(expected, list(ensemble.parameters()), slopes, materialize_grads=True)
        for ours, theirs in zip(passes.gradients, gradients, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-4)
