"""What each outcome's process is given to learn from, and what it says of the inputs and the noise."""

import numpy as np
import pandas as pd
import pytest
import torch

from surrogates.data.scaling import InputScaling
from surrogates.predictors.process_fitting import MOST_POINTS, ProcessFitter, tuning_points
from surrogates.predictors.task import Task
from tests.surrogates.predictors.examples import uniform, unit_box


def fitter_of(inputs, values, tuning_size=128, **options):
    task = Task(unit_box(inputs.shape[1]), inputs, values.reshape(len(inputs), -1), **options)
    return ProcessFitter(task, InputScaling(task.box), tuning_size)


def test_the_total_time_of_tuning_stays_level_between_its_limits():
    assert [tuning_points(*each) for each in [(1, 600), (2, 600), (2, 10_000), (64, 20)]] == [512, 512, 512, 128]
    for outcomes, steps in [(5, 600), (20, 3000), (2, 100)]:
        time = outcomes * tuning_points(outcomes, steps) ** 2.5
        assert time == pytest.approx(2 * 512**2.5 * min(steps / 400, 1), rel=0.02)


def test_replicates_become_their_mean_and_their_count():
    inputs = uniform(8, 1)[np.random.default_rng(0).integers(8, size=60)]
    values = np.where(np.arange(60) % 7, uniform(60, 1, seed=1)[:, 0], np.nan)
    means = fitter_of(inputs, values).means(0, np.arange(50))
    expected = pd.Series(values[:50], inputs[:50, 0]).dropna().groupby(level=0, sort=False).agg(["mean", "count"])
    np.testing.assert_allclose(np.column_stack(means), expected.reset_index())


def test_a_process_takes_the_first_points_of_a_large_table():
    inputs = uniform(MOST_POINTS + 50, 1)
    np.testing.assert_array_equal(
        fitter_of(inputs, inputs).means(0, np.arange(len(inputs))).inputs, inputs[:MOST_POINTS]
    )


@pytest.mark.parametrize(
    ("values", "has_process"),
    [
        (np.arange(5.0), False),
        (np.arange(6.0), True),
        (1e-20 * np.arange(9), True),
        (1e6 + 1e-9 * np.arange(9), False),
        (np.append(1e-20 * np.arange(8), 1), False),
    ],
)
def test_too_few_points_or_values_that_differ_by_rounding_get_no_process(values, has_process):
    means = fitter_of(uniform(len(values), 1), values, tuning_size=8).means(0, np.arange(len(values)))
    assert (means is not None) == has_process


def test_each_set_of_rows_gets_processes_of_its_own_and_relevance_is_the_largest_share_of_slope():
    inputs = uniform(60, 3)
    fitter = fitter_of(inputs, inputs @ [[8, 0], [2, 0], [0, 0.1]] + 50, mean=True)
    whole, part = fitter.fit([0, 1], [np.arange(60), np.arange(50)])
    assert [len(each.process.inputs) for each in (*whole.values(), *part.values())] == [60, 60, 50, 50]
    asked = uniform(50, 3, seed=1)
    np.testing.assert_allclose(part[0].process(torch.tensor(asked)), asked @ [8, 2, 0] + 50, atol=0.02)
    moves = np.abs(inputs - inputs[np.random.default_rng(0).permutation(60)]).mean(axis=0)
    np.testing.assert_allclose(fitter.relevance({0: whole[0]}), [1, moves[1] / moves[0] / 4, 0], atol=0.002)
    np.testing.assert_allclose(fitter.relevance(whole), [1, moves[1] / moves[0] / 4, 1], atol=0.002)


def test_a_constant_input_has_no_relevance():
    inputs = uniform(10, 2) * [1, 0]
    fitter = fitter_of(inputs, inputs[:, 0])
    assert list(fitter.relevance(*fitter.fit([0], [np.arange(10)]))) == [1, 0]


def test_the_scatter_is_the_mean_distance_of_a_run_from_the_prediction():
    inputs = np.repeat(uniform(20, 1), 400, axis=0)
    values = 5 + inputs + np.random.default_rng(1).normal(0, 0.2 + 0.4 * inputs)
    (fitted,) = fitter_of(inputs, values, noisy=True).fit([0], [np.arange(len(inputs))])
    asked = torch.tensor([[0.2], [0.8]], dtype=torch.float64)
    np.testing.assert_allclose(fitted[0].process(asked), [5.2, 5.8], atol=0.03)
    np.testing.assert_allclose(fitted[0].scatter(asked), np.sqrt(2 / np.pi) * np.array([0.28, 0.52]), rtol=0.05)
