"""Choosing the settings of a Gaussian process by their posterior density."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from surrogates.data.scaling import centre_and_scale
from surrogates.predictors.process.kernel import (
    Settings,
    covariance,
    features,
    local_covariance,
    shapes,
    warp,
    warp_outcome,
)

# Rprop moves each setting by a step of its own, in the direction of its slope. It needs no line search, and unlike
# L-BFGS it does not leap to the poor optimum at which everything is noise. More steps than these gained nothing.
_STEPS = 40
_FIRST_STEP = 0.15
_LONGEST_STEP = 0.5
_GROWTH, _SHRINKING = 1.2, 0.5  # These are Riedmiller and Braun's.

_SPARSITY = 2  # The rate of the exponential prior that draws an input's relevance to zero unless the rows object.
_MILD_WARP = math.log(0.3)  # Warps start almost linear, and their prior draws them back to that.
_NO_WARP = 1e-5
_FEW_POINTS_PER_INPUT = 16
_WEAK = 0.1  # An input is weak if it moves the predictions by less than this share of what the strongest one does.
_SWITCHED_OFF = -7.0  # From this logarithm, an input that does matter can still come back within the steps.
_UNUSED = 0.02  # An input with less relevance than this is switched off already.


class _Free(NamedTuple):
    """A setting that is tuned: its first value and its limits, as logarithms unless it is in `_NOT_LOGARITHMS`."""

    start: float
    lowest: float
    highest: float
    per_input: bool = False


_NOT_LOGARITHMS = ("focus", "outcome_focus", "decay")


def _free_settings(size: int) -> dict[str, _Free]:
    # The limits on the heights and the noise keep the covariance's condition within what float64 can solve smoothly.
    return {
        "relevance": _Free(math.log(0.7 / math.sqrt(size)), -9, 3, per_input=True),
        "additive": _Free(math.log(0.5 / math.sqrt(size)), -10, 2, per_input=True),
        "sharpness": _Free(_MILD_WARP, -4, 3, per_input=True),
        "focus": _Free(0, -4, 4, per_input=True),
        "decay": _Free(1.5, 0, 6),
        "smooth": _Free(-0.3, -8, 2),
        "rough": _Free(-1.2, -9, 2),
        "ratio": _Free(0, -2, 2.5),
        "noise": _Free(-2.5, -8, 2),
        "outcome_sharpness": _Free(_MILD_WARP, -4, 2),
        "outcome_focus": _Free(0, -5, 5),
    }


class Posterior:
    """Minus the log density of the settings, given the mean of `counts` runs at each point."""

    def __init__(self, inputs: Tensor, values: Tensor, counts: Tensor, warp_values: bool) -> None:
        self._inputs = inputs
        self._values = values
        self._counts = counts
        self._warp_values = warp_values
        self._input_scaling = centre_and_scale(inputs)
        self._outcome_scaling = centre_and_scale(values)
        free = _free_settings(inputs.shape[1])
        self._sizes = {name: inputs.shape[1] if each.per_input else 1 for name, each in free.items()}
        limits = [each[:3] for name, each in free.items() for _ in range(self._sizes[name])]
        self.start, self.lowest, self.highest = inputs.new_tensor(limits).T

    def settings(self, vector: Tensor) -> Settings:
        pieces = zip(self._sizes, vector.split(list(self._sizes.values())), strict=True)
        free = {name: piece if name in _NOT_LOGARITHMS else piece.exp() for name, piece in pieces}
        if not self._warp_values:
            free |= {"outcome_sharpness": vector.new_full([1], _NO_WARP), "outcome_focus": vector.new_zeros(1)}
        warped = _standardising(warp(self._inputs, *self._input_scaling, free["sharpness"], free["focus"]))
        outcome = _standardising(
            warp(self._values, *self._outcome_scaling, free["outcome_sharpness"], free["outcome_focus"])
        )
        return Settings(
            input_centre=self._input_scaling[0],
            input_scale=self._input_scaling[1],
            warped_centre=warped[0],
            warped_scale=warped[1],
            outcome_centre=self._outcome_scaling[0],
            outcome_scale=self._outcome_scaling[1],
            warped_outcome_centre=outcome[0],
            warped_outcome_scale=outcome[1],
            **free,
        )

    @torch.enable_grad()
    def value_and_slopes(self, vector: Tensor) -> tuple[float, Tensor]:
        vector = vector.detach().requires_grad_()
        settings = self.settings(vector)
        places, terms = features(settings, self._inputs)
        targets = warp_outcome(settings, self._values)

        # The likelihood's slope in the covariance K is G = (K⁻¹ − α αᵀ) / 2, with α = K⁻¹ targets. The steps through
        # matrices of rows by rows are differentiated by hand, which is several times faster than leaving it to torch.
        with torch.no_grad():
            pieces = shapes(settings, places, places)
            matrix = local_covariance(settings, pieces).addmm_(terms, terms.T)
            matrix.diagonal().add_(settings.noise**2 / self._counts)
            factor = torch.linalg.cholesky(matrix)
            slope = torch.cholesky_inverse(factor).T
            alpha = slope @ targets
            misfit = targets @ alpha / 2 + factor.diagonal().log().sum()
            slope = slope.addr_(alpha, alpha, beta=0.5, alpha=-0.5)
            bell = pieces.bell.mul_(slope)
            decline = pieces.decline.mul_(slope)
            in_smooth = bell.sum()
            in_rough = decline.sum() + decline.flatten() @ pieces.distance.flatten()
            in_log_ratio = -(settings.rough**2) * (decline.flatten() @ pieces.distance.square_().flatten())
            # This is the slope in each squared distance.
            pull = bell.mul_(-(settings.smooth**2) / 2).addcmul_(decline, -((settings.rough * settings.ratio) ** 2) / 2)
            in_places = 4 * (pull.sum(dim=1, keepdim=True) * places - pull @ places)
            in_terms = 2 * (slope @ terms)
            in_noise = (slope.diagonal() / self._counts).sum()
        same_slopes_as_misfit = (
            (in_places * places).sum()
            + (in_terms * terms).sum()
            + alpha @ targets
            + in_smooth * settings.smooth**2
            + in_rough * settings.rough**2
            + in_log_ratio * settings.ratio.log()
            + in_noise * settings.noise**2
        )
        rest = self._prior(settings) - self._log_stretch(settings)
        (slopes,) = torch.autograd.grad(same_slopes_as_misfit + rest, vector)
        return float(misfit + rest.detach()), slopes

    def without_weak(self, vector: Tensor) -> Tensor | None:
        """Return a new start at which the weak inputs are switched off, or None if they are off already."""
        settings = self.settings(vector)
        known = features(settings, self._inputs)
        matrix = covariance(settings, known, known) + torch.diag(settings.noise**2 / self._counts)
        weights = torch.linalg.solve(matrix, warp_outcome(settings, self._values))
        size = self._inputs.shape[1]
        shuffled = self._inputs[torch.randperm(len(weights), generator=torch.Generator().manual_seed(0))]
        moved = (torch.where(torch.arange(size) == index, shuffled, self._inputs) for index in range(size))
        before = covariance(settings, known, known) @ weights
        after = torch.stack([covariance(settings, features(settings, each), known) @ weights for each in moved])
        effects = (after - before).abs().mean(dim=1)
        is_weak = effects < _WEAK * effects.max()
        if not (settings.relevance[is_weak] > _UNUSED).any():
            return None
        relevance, additive = vector[: 2 * size].split(size)
        kept = torch.stack([torch.maximum(relevance, self.start[:size]), additive])
        return torch.cat([torch.where(is_weak, _SWITCHED_OFF, kept).flatten(), self.start[2 * size :]])

    def _log_stretch(self, settings: Settings) -> Tensor:
        """Return the log Jacobian of the outcome's warp, without which squeezing the values would look like a fit."""
        standard = (self._values - settings.outcome_centre) / settings.outcome_scale
        inner = settings.outcome_sharpness * (standard - settings.outcome_focus)
        return ((settings.outcome_sharpness / settings.warped_outcome_scale).log() - inner.square().log1p() / 2).sum()

    def _prior(self, settings: Settings) -> Tensor:
        deviations = [
            settings.sharpness.log() - _MILD_WARP,
            settings.outcome_sharpness.log() - _MILD_WARP,
            settings.focus / 1.5,  # An even range ends at 1.7 standard deviations.
            settings.outcome_focus / 2,
            settings.ratio.log(),
        ]
        return torch.cat(deviations).square().sum() / 2 + _SPARSITY * (settings.relevance + settings.additive).sum()


def _standardising(columns: Tensor) -> tuple[Tensor, Tensor]:
    """Return the mean and the standard deviation. The floor keeps a constant column's slopes finite."""
    centre = columns.mean(dim=0)
    variance = (columns - centre).square().mean(dim=0)
    return centre, torch.where(variance > 1e-24, variance, 1).sqrt()


def tune(inputs: Tensor, values: Tensor, counts: Tensor, warp_values: bool) -> Settings:
    """With few points per input, inputs that do nothing can fit by chance. A second descent starts without them."""
    posterior = Posterior(inputs, values, counts, warp_values)
    best = _descend(posterior, posterior.start)
    if len(inputs) < _FEW_POINTS_PER_INPUT * inputs.shape[1] and (start := posterior.without_weak(best[1])) is not None:
        best = min(best, _descend(posterior, start), key=lambda each: each[0])
    return posterior.settings(best[1])


def _descend(posterior: Posterior, vector: Tensor) -> tuple[float, Tensor]:
    steps = torch.full_like(vector, _FIRST_STEP)
    direction = torch.zeros_like(vector)
    best = math.inf, vector
    for _ in range(_STEPS):
        try:
            value, slopes = posterior.value_and_slopes(vector)
        except torch.linalg.LinAlgError:  # Rounding has won over the noise, and the best settings so far will do.
            break
        if value < best[0]:
            best = value, vector
        agreement = slopes.sign() * direction
        steps = torch.where(agreement > 0, steps * _GROWTH, torch.where(agreement < 0, steps * _SHRINKING, steps))
        steps = steps.clamp(max=_LONGEST_STEP)
        direction = torch.where(agreement < 0, 0, slopes.sign())
        vector = (vector - direction * steps).clamp(posterior.lowest, posterior.highest)
    return best
