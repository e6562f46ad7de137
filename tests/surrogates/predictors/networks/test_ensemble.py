"""The batched networks against torch's own layers, and their sizes against the manual."""

from dataclasses import astuple

import numpy as np
import pytest
import torch
from scipy import stats
from torch import nn

from surrogates.predictors.networks.ensemble import Architecture, Ensemble, consensus
from surrogates.predictors.networks.products import product
from sweeps.core.errors import ParameterError
from tests.surrogates.predictors.examples import linear_networks, uniform


@pytest.mark.parametrize(
    ("rows", "inputs", "outcomes", "width", "depth", "members", "steps", "penalty"),
    [
        (16, 16, 8, 16, 6, 8, 400, 0.05),
        (16, 2, 9, 32, 4, 8, 400, 0.05),
        (400, 33, 1, 48, 4, 8, 600, 0.05),
        (2500, 2, 500, 128, 4, 8, 4000, 0.05),
        (6400, 2, 1, 32, 4, 8, 6400, 0.0395285),
        (62_500, 2, 1, 48, 4, 5, 20_000, 0.0126491),
        (400_000, 2, 1, 64, 4, 3, 32_000, 0.005),
    ],
)
def test_the_default_architecture_is_the_manuals(rows, inputs, outcomes, width, depth, members, steps, penalty):
    expected = ("residual", width, depth, members, steps, pytest.approx(penalty, rel=1e-5))
    assert astuple(Architecture.choose(rows, inputs, outcomes)) == expected


def test_changes_are_applied_and_checked():
    assert astuple(Architecture.choose(400, 2, 1, {"kind": "plain", "depth": 2})) == ("plain", 100, 2, 8, 600, 1e-5)
    for changes in ({"penalty": -0.1}, {"penalty": 2}, {"members": 1}, {"kind": "deep"}):
        with pytest.raises(ParameterError):
            Architecture.choose(400, 2, 1, changes)


@pytest.mark.parametrize(("kind", "layers", "gain"), [("residual", 6, 0.5), ("plain", 2, 2**0.5)])
def test_first_weights_shrink_with_the_root_of_a_layers_inputs(kind, layers, gain):
    ensemble = Ensemble.untrained(Architecture(kind, 64, 3, 8, 1, 0), members=8, features=25, outcomes=20, seed=0)
    assert ensemble.hidden_weight.shape == (layers, 8, 64, 64)
    deviations = [float(each.std()) for each in ensemble.parameters()]
    assert deviations == pytest.approx([1 / 5, gain / 8, 0.1 / 8, 0, 0, 0], rel=0.03)


def one_member(ensemble, member, features):
    def linear(rows, weight, bias):
        return nn.functional.linear(rows, weight[member].T.double(), bias[member, 0].double())

    hidden = linear(features, ensemble.input_weight, ensemble.input_bias)
    layers = list(zip(ensemble.hidden_weight, ensemble.hidden_bias, strict=True))
    if ensemble.residual:
        for first, second in zip(layers[::2], layers[1::2], strict=True):
            hidden = hidden + linear(nn.SiLU()(linear(hidden, *first)), *second)
    else:
        hidden = hidden.relu()
        for layer in layers:
            hidden = linear(hidden, *layer).relu()
    return linear(hidden, ensemble.output_weight, ensemble.output_bias)


@pytest.mark.parametrize("with_gradients", [True, False])
@pytest.mark.parametrize("kind", ["residual", "plain"])
def test_each_member_is_an_ordinary_network(kind, with_gradients):
    ensemble = Ensemble.untrained(Architecture(kind, 5, 3, 3, 1, 0), members=3, features=2, outcomes=2, seed=0)
    generator = torch.Generator().manual_seed(1)
    for weight in ensemble.parameters():
        weight.normal_(generator=generator)
    features = torch.tensor(uniform(300, 2))
    expected = torch.stack([one_member(ensemble, member, features) for member in range(3)])
    with torch.set_grad_enabled(with_gradients):
        np.testing.assert_allclose(ensemble(features), expected, atol=1e-9)
        rejoined = Ensemble.joined([ensemble.select([2]), ensemble.select([0, 1])])
        np.testing.assert_allclose(rejoined(features), expected[[2, 0, 1]], atol=1e-9)


def test_the_product_in_numpy_has_the_slopes_of_a_product():
    first, second = (torch.tensor(uniform(6, size).reshape(2, 3, size), requires_grad=True) for size in (3, 2))
    np.testing.assert_allclose(product(first, second).detach(), (first @ second).detach())
    assert torch.autograd.gradcheck(product, (first, second))


@pytest.mark.parametrize(("members", "cut"), [(2, 0), (3, 0), (4, 0.25), (5, 0.2), (8, 0.125)])
def test_the_consensus_of_four_or_more_is_a_trimmed_mean(members, cut):
    values = uniform(members, 6)
    np.testing.assert_allclose(consensus(torch.tensor(values)), stats.trim_mean(values, cut))


def test_networks_give_their_consensus_and_their_standard_deviation():
    slopes, points = uniform(10, 3).reshape(5, 2, 3), uniform(7, 2, seed=1)
    networks, members = linear_networks(slopes, centre=3, width=0.5), points @ slopes
    centre = stats.trim_mean(members, 0.2)
    np.testing.assert_allclose(networks.centre_and_spread(torch.tensor(points)), [centre, members.std(axis=0)])
    np.testing.assert_allclose(networks(torch.tensor(points)), 3 + 0.5 * np.sinh(centre))
    np.testing.assert_allclose(networks.variants(torch.tensor(points)), 3 + 0.5 * np.sinh(members))
