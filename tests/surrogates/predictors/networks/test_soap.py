"""SOAP against the algorithm of Vyas and others, written out in NumPy."""

import numpy as np
import torch

from surrogates.predictors.networks.soap import Soap, _eigenvectors

RATE, DECAY = 0.02, 0.3


def our_directions(gradients):
    """Return each step's move, without the decay and in units of the rate."""
    weight = torch.ones(1, 3, 3, dtype=torch.float64)
    soap = Soap(weight)
    for gradient in gradients:
        decayed = weight[0].numpy() * (1 - RATE * DECAY)
        weight.grad = torch.tensor(gradient[None])
        soap.step(RATE, DECAY)
        yield (decayed - weight[0].numpy()) / RATE


def adam_in_the_eigenvectors(gradients):
    momentum = squares = rows = columns = np.zeros((3, 3))
    for step, gradient in enumerate(gradients, start=1):
        if step < 50 or step % 2:
            rows, columns = 0.97 * rows + gradient @ gradient.T, 0.97 * columns + gradient.T @ gradient
        if step in (1, 3, 6, 12, 25, 50, 100):
            left, right = np.linalg.eigh(rows)[1], np.linalg.eigh(columns)[1]
        momentum = 0.95 * momentum + 0.05 * gradient
        squares = 0.99 * squares + 0.01 * (left.T @ gradient @ right) ** 2
        rotated = left.T @ momentum @ right / (1 - 0.95**step) / (np.sqrt(squares / (1 - 0.99**step)) + 1e-12)
        yield left @ np.clip(rotated, -3, 3) @ right.T


def test_each_step_is_adams_in_the_eigenvectors_of_the_gradients():
    gradients = np.random.default_rng(0).normal(0.3, 1, (105, 3, 3))
    ours, expected = list(our_directions(gradients)), list(adam_in_the_eigenvectors(gradients))
    np.testing.assert_allclose(ours[1:], expected[1:], atol=1e-3)
    # The first gradient is diagonal in its own eigenvectors, so only that diagonal is more than rounding.
    left, _, right = np.linalg.svd(gradients[0])
    np.testing.assert_allclose(np.diag(left.T @ ours[0] @ right.T), 1, atol=1e-3)


def test_eigenvectors_are_found_at_any_scale_and_are_the_axes_without_any_gradient():
    covariance = np.cov(np.random.default_rng(0).normal(size=(3, 5)))
    vectors = _eigenvectors(torch.tensor(1e-12 * covariance)).numpy()
    np.testing.assert_allclose(vectors.T @ covariance @ vectors, np.diag(np.linalg.eigvalsh(covariance)), atol=1e-5)
    np.testing.assert_allclose(_eigenvectors(torch.zeros(3, 3)).abs(), np.eye(3))
