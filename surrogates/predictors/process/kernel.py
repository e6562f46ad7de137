"""The covariance of a Gaussian process, and the warps of its inputs and its outcome.

Each standardised input x is tilted to t = (exp(tilt x) − 1) / tilt, which stretches the end where the outcome moves
ever faster. It is then warped to w = asinh(sharpness (t − focus)), and standardised again. That is linear for a small
sharpness, a logarithm for a focus at one end, and stretches a threshold for a focus inside. With r the distance between
two points after each w is multiplied by its relevance, their covariance is

    1 + smooth² exp(−r² / 2) + rough² (1 + ratio r) exp(−ratio r) + Σ_inputs Σ_terms term(w) term(w′).

The last sum is an additive model: a line and some waves in each input alone, which few rows are enough to learn.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

# In radians per standard deviation. Over an even range these make from a quarter of a wave to almost three.
FREQUENCIES = (0.5, 1.2, 2.2, 3.5, 5.0)
GREATEST_EXPONENT = 200  # Far outside the box, a tilt must not overflow.
LEAST_EXPONENT = -300  # Smaller ones give subnormal numbers, which processors are very slow at.


class Settings(NamedTuple):
    """What tuning chooses, and the constants that standardise. The first nine have a value for each input."""

    input_centre: Tensor
    input_scale: Tensor
    tilt: Tensor
    sharpness: Tensor
    focus: Tensor
    warped_centre: Tensor
    warped_scale: Tensor
    relevance: Tensor  # This is one over the input's length.
    additive: Tensor
    decay: Tensor  # The waves shrink with this power of their frequency.
    smooth: Tensor
    rough: Tensor
    ratio: Tensor
    noise: Tensor  # This is the standard deviation of one run, on the warped scale.
    outcome_centre: Tensor
    outcome_scale: Tensor
    outcome_sharpness: Tensor
    outcome_focus: Tensor
    warped_outcome_centre: Tensor
    warped_outcome_scale: Tensor


PER_INPUT = Settings._fields[:9]


class Features(NamedTuple):
    places: Tensor
    terms: Tensor


class Shapes(NamedTuple):
    """The pieces of the covariance between two sets of points, which its derivatives use again."""

    bell: Tensor  # exp(−r² / 2)
    distance: Tensor  # ratio r
    decline: Tensor  # exp(−ratio r)


def _tilted(standard: Tensor, tilt: Tensor) -> Tensor:
    is_level = tilt == 0
    tilted = (tilt * standard).clamp(max=GREATEST_EXPONENT).expm1() / torch.where(is_level, 1, tilt)
    return torch.where(is_level, standard, tilted)


def features(settings: Settings, inputs: Tensor) -> Features:
    tilted = _tilted((inputs - settings.input_centre) / settings.input_scale, settings.tilt)
    warped = torch.asinh(settings.sharpness * (tilted - settings.focus))
    warped = (warped - settings.warped_centre) / settings.warped_scale
    frequencies = inputs.new_tensor(FREQUENCIES)
    angles = warped[:, :, None] * frequencies
    heights = 2 * settings.additive[:, None] * (frequencies / FREQUENCIES[0]) ** -settings.decay
    terms = [(angles.sin() * heights).flatten(1), (angles.cos() * heights).flatten(1), warped * settings.additive]
    return Features(warped * settings.relevance, torch.cat(terms, dim=1))


def shapes(settings: Settings, first: Tensor, second: Tensor) -> Shapes:
    first = first * settings.ratio
    second = second * settings.ratio
    squares = torch.addmm(second.square().sum(dim=1), first, second.T, alpha=-2)
    # The floor keeps the slope of the root finite where a point meets itself.
    squares.add_(first.square().sum(dim=1, keepdim=True)).clamp_(min=1e-30)
    distance = squares.sqrt()
    return Shapes(_exp(squares, -0.5 / settings.ratio**2), distance, _exp(distance, -1))


def _exp(values: Tensor, factor: Tensor | float) -> Tensor:
    """Return exp(factor × values). torch computes a power of two in half the time."""
    return (values * (factor / math.log(2))).clamp_(min=LEAST_EXPONENT).exp2_()


def local_covariance(settings: Settings, pieces: Shapes) -> Tensor:
    """Return the covariance without its additive part."""
    rough = torch.addcmul(pieces.decline, pieces.distance, pieces.decline)
    return rough.mul_(settings.rough**2).addcmul_(pieces.bell, settings.smooth**2).add_(1)


def covariance(settings: Settings, first: Features, second: Features) -> Tensor:
    local = local_covariance(settings, shapes(settings, first.places, second.places))
    return local.addmm_(first.terms, second.terms.T)


def warp_outcome(settings: Settings, values: Tensor) -> Tensor:
    standard = (values - settings.outcome_centre) / settings.outcome_scale
    warped = torch.asinh(settings.outcome_sharpness * (standard - settings.outcome_focus))
    return (warped - settings.warped_outcome_centre) / settings.warped_outcome_scale


def unwarp_outcome(settings: Settings, warped: Tensor, seen: Tensor) -> Tensor:
    """Undo `warp_outcome`. Beyond the values `seen` it goes on in a line, where sinh would explode."""
    inside = warped.clamp(seen[0], seen[1])
    angle = inside * settings.warped_outcome_scale + settings.warped_outcome_centre
    stretched = angle.sinh() + angle.cosh() * (warped - inside) * settings.warped_outcome_scale
    return (
        stretched / settings.outcome_sharpness + settings.outcome_focus
    ) * settings.outcome_scale + settings.outcome_centre
