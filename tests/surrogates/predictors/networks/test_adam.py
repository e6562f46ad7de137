"""Adam against the algorithm of Kingma and Ba, written out in NumPy."""

import numpy as np
import torch

from surrogates.predictors.networks.adam import Adam


def test_steps_follow_the_algorithm():
    expected, mean, square = np.ones(4), 0, 0
    weight, given = torch.ones(4), torch.zeros(4)
    optimiser = Adam([weight], [given])
    for step, slopes in enumerate(np.random.default_rng(0).normal(size=(5, 4)), start=1):
        given.copy_(torch.tensor(slopes))
        optimiser.step(0.1, 0.3)
        gradient = slopes + 0.3 * expected
        mean, square = 0.9 * mean + 0.1 * gradient, 0.99 * square + 0.01 * gradient**2
        expected = expected - 0.1 * mean / (1 - 0.9**step) / np.sqrt(square / (1 - 0.99**step))
    np.testing.assert_allclose(weight.detach(), expected, rtol=1e-5)
