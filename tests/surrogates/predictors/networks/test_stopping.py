"""Early stopping, on members whose every weight is the number of the step."""

import numpy as np
import pytest
import torch

from surrogates.predictors.networks.ensemble import Architecture, Ensemble
from surrogates.predictors.networks.stopping import EarlyStopping


def run(error_of_weights, members, steps):
    """Return the last step, the averaged weight at each check, and each member's best weight."""
    ensemble = Ensemble.untrained(Architecture("plain", 2, 1, members, steps, 0), members, 1, 1, seed=0)
    step, checked = 0, {}

    def errors(candidate):
        weights = candidate.output_bias.flatten()
        checked[step] = float(weights[0])
        return error_of_weights(weights)

    stopping = EarlyStopping(ensemble, errors, steps)
    for step in range(1, steps + 1):
        ensemble.output_bias.fill_(step)
        if stopping.is_done(step):
            break
    return step, checked, stopping.best.output_bias.flatten().tolist()


def test_checks_come_twelve_times_per_doubling_and_see_an_average_over_the_last_tenth():
    last, checked, best = run(lambda weights: -weights, 1, 800)
    steps = np.array(list(checked))
    assert list(steps[:17]) == list(range(0, 68, 4)) and steps[-1] == last == 800
    np.testing.assert_allclose(np.log2(steps[-12:-1] / steps[-13:-2]), 1 / 12, rtol=0.05)
    # With the weight 10 / t on step t, the average of the steps' numbers is 10 (t + 1) / 11 from the tenth on.
    assert checked[8] == 8 and best == [checked[800]]
    np.testing.assert_allclose([checked[step] for step in steps[3:]], 10 * (steps[3:] + 1) / 11, rtol=1e-5)


@pytest.mark.parametrize("aims", [[20, 30], [20, 200]])
def test_each_member_keeps_its_best_and_training_ends_when_the_last_has_had_as_long_again(aims):
    last, checked, best = run(lambda weights: (weights - torch.tensor(aims)).abs(), 2, 1000)
    best_steps = [min(checked, key=lambda step, aim=aim: abs(checked[step] - aim)) for aim in aims]
    assert best == [checked[step] for step in best_steps]
    assert list(checked)[-2] < max(2 * best_steps[1], 150) <= last == list(checked)[-1]


def test_a_member_whose_time_is_up_does_not_gain_from_waiting_for_the_others():
    def errors(weights):
        return torch.stack([torch.where(weights[0] > 200, -1, weights[0]), -weights[1]])

    assert run(errors, 2, 400)[2] == pytest.approx([0, 10 * 401 / 11], rel=1e-5)
