"""SOAP against the algorithm of Vyas and others, written out in NumPy."""

import numpy as np
import torch

from surrogates.predictors.networks.soap import Soap, _eigenvectors

RATE, DECAY = 0.02, 0.3


def our_directions(gradients):
    """Return each step's move, without the decay and in units of the rate."""
    weight = torch.ones(1, 3, 3, dtype=torch.float64)
    given = torch.zeros_like(weight)
    soap = Soap(weight, given)
    for gradient in gradients:
        decayed = weight[0].numpy() * (1 - RATE * DECAY)
        given.copy_(torch.tensor(gradient))
        soap.step(RATE, DECAY)
        yield (decayed - weight[0].numpy()) / RATE


def adam_in_the_eigenvectors(gradients):
    momentum = squares = rows = columns = np.zeros((3, 3))
    for step, gradient in enumerate(gradients, start=1):
        if step <= 12 or step % 4 == 0:
            rows, columns = 0.94 * rows + gradient @ gradient.T, 0.94 * columns + gradient.T @ gradient
        if step in (1, 4, 12):
            left, right = np.linalg.svd(rows)[0], np.linalg.svd(columns)[0]
        if step % 25 == 0:
            left, right = np.linalg.qr(rows @ left)[0], np.linalg.qr(columns @ right)[0]
        momentum = 0.9 * momentum + 0.1 * gradient
        squares = 0.95 * squares + 0.05 * (left.T @ gradient @ right) ** 2
        rotated = left.T @ momentum @ right / (1 - 0.9**step) / (np.sqrt(squares / (1 - 0.95**step)) + 1e-12)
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
    vectors = _eigenvectors(torch.tensor(1e-12 * covariance), None).numpy()
    np.testing.assert_allclose(
        vectors.T @ covariance @ vectors, np.diag(np.linalg.eigvalsh(covariance)[::-1]), atol=1e-5
    )
    np.testing.assert_allclose(_eigenvectors(torch.zeros(3, 3), None).abs(), np.eye(3))
