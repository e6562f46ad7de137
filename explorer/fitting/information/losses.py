"""A Gaussian process of the loss, which learns only from the differences between policies at one draw and seed.

Whatever a parameter or a seed adds to all policies alike cannot change a choice, and so it never enters. The kernel is
one Matérn kernel of the policy times another of the draw. The loss is written as a sum of such bumps around some
centres, so that any number of solves can be learned from, and a table of draws by policies is one matrix product.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, spatial, special
from sklearn.gaussian_process.kernels import Matern

from sweeps.core.types import Floats

#: The doubt about the loss is shown by this many other losses that fit the solves as well.
VARIANTS = 20
_MOST_SOLVES = 2**15  # These take about 130 MB.
_CENTRES = (192, 512)  # Between these limits there is one for every four solves.
_TUNING_SOLVES = (768, 4096)  # Between these limits a quarter of the solves are tuned on.
_BATCH = 96  # The time of tuning grows with the cube of a batch, and only in step with their number.
_STRIKING_DRAWS = 8
# The logarithm of a length, in standard deviations of its input, has a normal prior.
_USUAL_LENGTH = 2.0
_LENGTH_DEVIATION = 1.5
_LENGTHS = (0.02, 100.0)
_NOISES = (1e-9, 1e3)
_SIGNALS = np.geomspace(1e-5, 1e11, 129)  # The variance of the process, as a multiple of that of the noise.

matern = Matern(nu=2.5)


def choose_centres(covariance: Floats, most: int) -> tuple[np.ndarray, Floats]:
    """Return the points that explain most of the others, and the matrix that makes their bumps' weights independent."""
    factor, order, rank, _ = linalg.lapack.dpstrf(covariance, tol=1e-10)
    count = min(rank, most)
    return order[:count] - 1, linalg.solve_triangular(factor[:count, :count], np.eye(count))


class Batch(NamedTuple):
    places: Floats
    #: Orthonormal differences within each draw, as [difference, solve].
    contrasts: Floats
    differences: Floats


def batch_of(places: Floats, losses: Floats, draws: Sequence[np.ndarray]) -> Batch:
    """`draws` has the rows of each draw."""
    rows = np.concatenate(draws)
    contrasts = linalg.block_diag(*(linalg.helmert(len(each)) for each in draws))
    return Batch(places[rows], contrasts, contrasts @ losses[rows])


def misfit(settings: Floats, batches: Sequence[Batch], levers: int) -> tuple[float, Floats]:
    """Return minus the log posterior of the log lengths and the log noise, at the best height, and its gradient."""
    lengths, noise = np.exp(settings[:-1]), np.exp(settings[-1])
    squares = log_determinant = 0.0
    slopes = np.zeros((2, len(settings)))  # These are of the two sums above.
    for batch in batches:
        parts = np.split(batch.places / lengths, [levers], axis=1)
        distances = [np.sqrt(5) * spatial.distance.cdist(each, each) for each in parts]
        shapes = [1 + each + each**2 / 3 for each in distances]
        kernel = shapes[0] * shapes[1] * np.exp(-distances[0] - distances[1])
        covariance = batch.contrasts @ kernel @ batch.contrasts.T + noise * np.eye(len(batch.differences))
        factor = linalg.cholesky(covariance, lower=True)
        whitened = linalg.solve_triangular(factor, batch.contrasts, lower=True)
        standard = linalg.solve_triangular(factor, batch.differences, lower=True)
        squares += standard @ standard
        log_determinant += 2 * np.log(factor.diagonal()).sum()
        pulls = whitened.T @ standard
        by_kernel = np.stack([-np.outer(pulls, pulls), whitened.T @ whitened])
        by_length = []
        for part, distance, shape in zip(parts, distances, shapes, strict=True):
            weights = by_kernel * (kernel * 5 / 3 * (1 + distance) / shape)
            by_length.append(2 * (weights.sum(axis=2) @ part**2 - ((weights @ part) * part).sum(axis=1)))
        slopes += np.column_stack([*by_length, noise * np.trace(by_kernel, axis1=1, axis2=2)])
    count = sum(len(batch.differences) for batch in batches)
    prior = np.append(settings[:-1] - np.log(_USUAL_LENGTH), 0) / _LENGTH_DEVIATION
    value = (count * np.log(squares) + log_determinant + prior @ prior) / 2
    return value, (count * slopes[0] / squares + slopes[1]) / 2 + prior / _LENGTH_DEVIATION


def _tune(places: Floats, differences: Floats, draws: list[np.ndarray], levers: int) -> Floats:
    """Return the length of each input. The latest draws are tuned on, and those where a rare event may have struck."""
    sizes = np.array([np.abs(differences[rows]).max() for rows in draws])
    if not sizes.any():
        return np.full(places.shape[1], _USUAL_LENGTH)
    order = list(dict.fromkeys([*np.argsort(-sizes)[:_STRIKING_DRAWS], *reversed(range(len(draws)))]))
    ends = np.cumsum([len(draws[each]) for each in order])
    numbers = (ends // _BATCH)[ends <= np.clip(len(places) // 4, *_TUNING_SOLVES)]
    batches = [
        batch_of(places, differences, [draws[order[each]] for each in np.flatnonzero(numbers == number)])
        for number in np.unique(numbers)
    ]
    start = np.log([*[_USUAL_LENGTH] * places.shape[1], 0.01])
    bounds = np.log([*[_LENGTHS] * places.shape[1], _NOISES])
    options = {"maxiter": 30, "ftol": 1e-4}
    best = optimize.minimize(misfit, start, (batches, levers), jac=True, bounds=bounds, options=options)
    return np.asarray(np.exp(best.x[:-1]))


def regress(terms: Floats, values: Floats, freedom: int, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the posterior mean of weights with a common normal prior, and variants of them as [variant, term]."""
    if not values.any():
        return np.zeros(terms.shape[1]), np.zeros((VARIANTS, terms.shape[1]))
    strengths, directions = np.linalg.eigh(terms.T @ terms)
    signals = _SIGNALS[:, np.newaxis]
    precisions = np.maximum(strengths, 0) + 1 / signals
    pulls = values @ terms @ directions
    total = values @ values
    noises = np.maximum(total - (pulls**2 / precisions).sum(axis=1), 1e-12 * total) / freedom
    # The prior is even in the signal's standard deviation, so a signal that noise could hide is never ruled out.
    chances = special.softmax((np.log(_SIGNALS) - freedom * np.log(noises) - np.log(precisions * signals).sum(1)) / 2)
    mean = directions @ (chances @ (pulls / precisions))

    picked = generator.choice(len(chances), VARIANTS, p=chances)
    deviations = np.sqrt(noises[picked])[:, np.newaxis]
    # A solve that was missed by more than the usual noise is taken to be that much noisier.
    errors = generator.normal(0, np.maximum(deviations, np.abs(values - terms @ mean)))
    from_prior = generator.normal(0, deviations / np.sqrt(signals[picked]), (VARIANTS, len(pulls)))
    return mean, ((pulls + errors @ terms @ directions + from_prior) / precisions[picked]) @ directions.T


class Losses:
    """Up to a constant for each draw, the loss is `of_draws(draws) * weights @ of_policies(policies).T`."""

    def __init__(
        self, places: Floats, levers: int, runs: np.ndarray, losses: Floats, others: Floats, seed: Sequence[int]
    ) -> None:
        """`places` has `levers` columns of the policy and then the draw's. `others` are such places without solves."""
        places, runs, losses = places[-_MOST_SOLVES:], runs[-_MOST_SOLVES:], losses[-_MOST_SOLVES:]
        _, starts, owners, counts = np.unique(runs, return_index=True, return_inverse=True, return_counts=True)

        def within_draws(values: Floats) -> Floats:
            means = np.add.reduceat(values, starts).T / counts
            return np.asarray(values - means.T[owners])

        # Taking off each draw's first loss leaves exact zeros where the policies do not differ.
        differences = within_draws(losses - losses[starts][owners])
        unit = np.abs(differences).max() or 1
        draws = [rows for rows in np.split(np.arange(len(runs)), starts[1:]) if len(rows) > 1]
        lengths = _tune(places, differences / unit, draws, levers)
        self._policy_lengths, self.draw_lengths = np.split(lengths, [levers])

        generator = np.random.default_rng(seed)
        most = int(np.clip(len(places) // 4, *_CENTRES))
        order = np.append(np.argsort(-np.abs(differences))[: most // 4], generator.permutation(len(places))[: 2 * most])
        # Centres far from every solve let the variants differ there.
        offered = np.split(np.vstack([places[order], others]) / lengths, [levers], axis=1)
        chosen, whitening = choose_centres(matern(offered[0]) * matern(offered[1]), most)
        self._policy_centres, self._draw_centres = offered[0][chosen], offered[1][chosen]

        terms = within_draws(self.of_policies(places[:, :levers]) * self.of_draws(places[:, levers:])) @ whitening
        mean, variants = regress(terms, differences / unit, len(losses) - len(starts), generator)
        self.weights = unit * whitening @ mean
        self.variants = unit * variants @ whitening.T

    def of_policies(self, places: Floats) -> Floats:
        return np.asarray(matern(places / self._policy_lengths, self._policy_centres))

    def of_draws(self, places: Floats) -> Floats:
        return np.asarray(matern(places / self.draw_lengths, self._draw_centres))
