"""Predictors whose values are known without training, and the Gaussian process as scikit-learn computes it."""

import numpy as np
import torch
from scipy import special
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct, Matern

from surrogates.data.scaling import InputScaling, OutcomeScaling
from surrogates.predictors.networks.ensemble import Ensemble
from surrogates.predictors.networks.predictor import Networks
from surrogates.predictors.process.kernel import FREQUENCIES, PER_INPUT, Settings
from sweeps.inputs.ranges import Range


def unit_box(size):
    return {name: Range(0, 1) for name in "abcdefgh"[:size]}


def uniform(rows, columns, seed=0):
    return np.random.default_rng(seed).random((rows, columns))


def outcome_scaling(size, centre=0.0, width=1.0, yes_no=False):
    """The working scale is asinh((y − centre) / width), without limits."""
    scaling = OutcomeScaling(size)
    constants = dict(centre=centre, width=width, spread=1, lowest=-np.inf, highest=np.inf, yes_no=yes_no)
    for name, value in constants.items():
        getattr(scaling, name)[:] = torch.tensor(np.array(value))
    return scaling


def linear_networks(slopes, **scaling):
    """Each member gives `points @ slopes[member]` on the working scale."""
    members, inputs, outcomes = slopes.shape
    weights = {
        "input_weight": torch.eye(inputs).repeat(members, 1, 1),
        "hidden_weight": torch.zeros(2, members, inputs, inputs),
        "output_weight": torch.tensor(slopes),
        "input_bias": torch.zeros(members, 1, inputs),
        "hidden_bias": torch.zeros(2, members, 1, inputs),
        "output_bias": torch.zeros(members, 1, outcomes),
    }
    return Networks(InputScaling(unit_box(inputs)), outcome_scaling(outcomes, **scaling), Ensemble(weights, True))


def some_settings(inputs, seed=0):
    """No setting is 0, 1 or 2, at which different formulas would agree."""
    generator = np.random.default_rng(seed)
    sizes = {name: inputs if name in PER_INPUT else 1 for name in Settings._fields}
    return Settings(**{name: torch.tensor(generator.uniform(0.3, 0.9, size)) for name, size in sizes.items()})


class Additive(DotProduct):
    """A line and some waves in each input alone. cos(a − b) stands for the product's sines and cosines."""

    def __init__(self, heights, decay):
        super().__init__(0, "fixed")
        self.heights, self.decay = heights, decay

    def __call__(self, X, Y=None):
        first, second = X[:, None], (X if Y is None else Y)[None]
        waves = sum(
            4 * (FREQUENCIES[0] / each) ** (2 * self.decay) * np.cos(each * (first - second)) for each in FREQUENCIES
        )
        return (first * second + waves) @ self.heights**2

    def diag(self, X):
        return np.diag(self(X))


class Reference:
    def __init__(self, settings):
        self.settings = given = Settings(*(each.detach().numpy() for each in settings))
        lengths = 1 / given.relevance
        self.kernel = (
            given.smooth.item() ** 2 * RBF(lengths)
            + given.rough.item() ** 2 * Matern(np.sqrt(3) * lengths / given.ratio, nu=1.5)
            + Additive(given.additive, given.decay.item())
            + 1.0
        )

    def warped_inputs(self, inputs):
        given = self.settings
        standard = (inputs - given.input_centre) / given.input_scale
        tilted = standard * special.exprel(given.tilt * standard)
        return (np.arcsinh(given.sharpness * (tilted - given.focus)) - given.warped_centre) / given.warped_scale

    def warped_values(self, values):
        given = self.settings
        standard = (values - given.outcome_centre) / given.outcome_scale
        warped = np.arcsinh(given.outcome_sharpness * (standard - given.outcome_focus))
        return (warped - given.warped_outcome_centre) / given.warped_outcome_scale

    def fitted(self, inputs, values, counts):
        regressor = GaussianProcessRegressor(self.kernel, alpha=self.settings.noise**2 / counts, optimizer=None)
        return regressor.fit(self.warped_inputs(inputs), self.warped_values(values))
