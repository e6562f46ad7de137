"""The density of a run's summaries given the unknowns: networks that give a mixture of normal distributions."""

import math

import numpy as np
import torch
from torch import Tensor

from surrogates.predictors.networks.adam import Adam
from surrogates.predictors.networks.backpropagation import Backpropagation
from surrogates.predictors.networks.ensemble import Architecture, Ensemble
from surrogates.predictors.networks.soap import Soap
from surrogates.predictors.networks.stopping import EarlyStopping
from sweeps.core.types import Floats

#: Each member stops on another part of the runs.
MEMBERS = 5
_BATCH = 128
_RATE = 0.01
_WARM_UP_STEPS = 30
_MOST_WATCHED = 1024
_NARROWEST = 7.0  # A piece is at most exp(this) times narrower than the runs' usual scatter.
_MOST_CORRELATED = 6  # With more summaries, only their usual correlations are used.
_ROWS_AT_ONCE = 4096


class Density:
    """It starts as a linear regression with normal errors, and leaves that only as far as unseen runs bear it out."""

    def __init__(self, places: Floats, summaries: Floats, steps: int, generator: np.random.Generator) -> None:
        self._centre, self._scale = places.mean(axis=0), np.where(places.std(axis=0) > 0, places.std(axis=0), 1)
        design = self._design(places)
        self._slopes = np.linalg.lstsq(design, summaries)[0]
        covariance = np.atleast_2d(np.cov(summaries - design @ self._slopes, rowvar=False))
        floor = 1e-8 * summaries.var(axis=0) + 1e-6 * covariance.diagonal() + 1e-100
        self._whitening = np.linalg.inv(np.linalg.cholesky(covariance + np.diag(floor))).T
        self._size = size = summaries.shape[1]
        self._pieces = 10 if size <= 3 else 5
        self._below = torch.tril_indices(size, size, -1)[:, : None if size <= _MOST_CORRELATED else 0]
        #: The member that has not fitted each run.
        self.left_out_by = generator.permutation(len(places)) % MEMBERS
        self._ensemble = self._trained(*self._standardised(places, summaries), steps, generator)

    def _design(self, places: Floats) -> Floats:
        return np.column_stack([(places - self._centre) / self._scale, np.ones(len(places))])

    def _standardised(self, places: Floats, summaries: Floats) -> tuple[Tensor, Tensor]:
        design = self._design(places)
        residuals = (summaries - design @ self._slopes) @ self._whitening
        return torch.tensor(design[:, :-1], dtype=torch.float32), torch.tensor(residuals, dtype=torch.float32)

    def _log_densities(self, outputs: Tensor, residuals: Tensor) -> Tensor:
        """All pieces share a shift and a stretch, so that a shape which only moves is learned once."""
        size = self._size
        shift, stretch, own = outputs.split([size, size, outputs.shape[-1] - 2 * size], dim=-1)
        logits, means, sharpness, slopes = own.unflatten(-1, (self._pieces, -1)).split(
            [1, size, size, self._below.shape[1]], dim=-1
        )
        stretch, sharpness = (_NARROWEST * torch.tanh(each / _NARROWEST) for each in (stretch, sharpness))
        gaps = ((residuals - shift) * stretch.exp())[..., None, :] - means
        gaps = gaps.index_add(-1, self._below[0], slopes * gaps[..., self._below[1]])
        heights = (sharpness - (gaps * sharpness.exp()).square() / 2).sum(dim=-1) + logits[..., 0].log_softmax(dim=-1)
        return heights.logsumexp(dim=-1) + stretch.sum(dim=-1)

    def _untrained(self, inputs: int, seed: int) -> Ensemble:
        size = self._size
        outputs = 2 * size + self._pieces * (1 + 2 * size + self._below.shape[1])
        ensemble = Ensemble.untrained(Architecture("residual", 32, 2, MEMBERS, 1, 0), MEMBERS, inputs, outputs, seed)
        ensemble.output_weight.mul_(0.1)
        # Pieces that start alike would stay alike.
        means = ensemble.output_bias[..., 2 * size :].unflatten(-1, (self._pieces, -1))[..., 1 : 1 + size]
        means.normal_(0, 0.5 / math.sqrt(size), generator=torch.Generator().manual_seed(seed))
        return ensemble

    @np.errstate(all="ignore")
    def _trained(self, inputs: Tensor, residuals: Tensor, steps: int, generator: np.random.Generator) -> Ensemble:
        ensemble = self._untrained(inputs.shape[1], int(generator.integers(2**31)))
        size = min(len(inputs) // MEMBERS, _MOST_WATCHED)
        watched = torch.tensor(np.stack([np.flatnonzero(self.left_out_by == each)[-size:] for each in range(MEMBERS)]))
        fitted = [np.flatnonzero(self.left_out_by != each) for each in range(MEMBERS)]

        def errors(candidate: Ensemble) -> Tensor:
            with torch.no_grad():
                # One run far out must not stop a member that is right about all the others.
                return (
                    -self._log_densities(candidate(inputs[watched]), residuals[watched])
                    .clamp(min=-10 - 2 * self._size)
                    .sum(dim=1)
                )

        stopping = EarlyStopping(ensemble, errors, steps)
        passes = Backpropagation(ensemble, _BATCH)
        tensors = [each.detach() for each in ensemble.parameters()]
        of_layers = list(map(Soap, tensors[:2], passes.gradients[:2]))
        of_rest = Adam(tensors[2:], passes.gradients[2:])
        for step in range(steps):
            rows = torch.tensor(np.stack([each[generator.integers(len(each), size=_BATCH)] for each in fitted]))
            passes.features.copy_(inputs[rows])
            outputs = passes.forward()
            with torch.enable_grad():
                free = outputs.detach().requires_grad_()
                (slopes,) = torch.autograd.grad(-self._log_densities(free, residuals[rows]).sum(), free)
            # Nor must it throw the networks off their course.
            lengths = slopes.nan_to_num_(0, 0, 0).norm(dim=-1, keepdim=True)
            outputs.copy_(
                slopes
                / (lengths / (10 * lengths.median(dim=1, keepdim=True).values)).nan_to_num().clamp(min=1)
                / _BATCH
            )
            passes.backward()
            rate = _RATE * min((step + 1) / _WARM_UP_STEPS, 1 - step / steps)
            for each in of_layers:
                each.step(rate, 0.05)
            of_rest.step(rate, 0)
            if stopping.is_done(step + 1):
                break
        return stopping.best

    def log_densities(self, places: Floats, summaries: Floats) -> Floats:
        """Return each member's log density of the summaries, as [member, row]."""
        inputs, residuals = self._standardised(places, summaries)
        with torch.no_grad():
            pieces = zip(inputs.split(_ROWS_AT_ONCE), residuals.split(_ROWS_AT_ONCE), strict=True)
            heights = torch.cat([self._log_densities(self._ensemble(each), own) for each, own in pieces], dim=1)
        constant = np.linalg.slogdet(self._whitening)[1] - self._size / 2 * np.log(2 * np.pi)
        return np.nan_to_num(heights.double().numpy(), nan=-np.inf) + constant
