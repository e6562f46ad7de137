"""Which rows are fitted, which choose the blend, and which are scored."""

import numpy as np
import pytest

from surrogates.data.dataset import Dataset
from surrogates.data.splits import MOST_HELD_OUT, folds_of, split_groups, split_rows
from sweeps.inputs.ranges import Range


def dataset(points, in_sobol_order=False):
    inputs = np.asarray(points, dtype=float)[:, None]
    active = np.zeros(len(inputs), dtype=bool)
    return Dataset({"a": Range(0, 1)}, ["y"], inputs, inputs, active, {}, inputs[:0], in_sobol_order=in_sobol_order)


def test_folds_are_even_stretches_of_points_and_never_outnumber_them():
    rows, points = np.arange(12), np.repeat([7, 3, 5, 0, 1, 9], 2)
    assert [fold.tested.tolist() for fold in folds_of(rows, points, 3)] == rows.reshape(3, 4).tolist()
    assert [fold.tested.tolist() for fold in folds_of(rows, points, 20)] == rows.reshape(6, 2).tolist()
    assert folds_of(rows, points, 3)[1].fitted.tolist() == [0, 1, 2, 3, 8, 9, 10, 11]


def test_fewer_than_ten_points_are_split_by_row():
    assert split_groups(dataset([*range(10)] * 2).inputs).tolist() == [*range(10)] * 2
    assert split_groups(dataset([*range(9)] * 2).inputs).tolist() == [*range(18)]


def test_a_small_table_is_scored_in_five_folds_and_fitted_whole():
    split = split_rows(dataset(range(1020), in_sobol_order=True), 0, cross_validate=True)
    assert split.fitted.tolist() == split.held_out.tolist() == [*range(1020)] and not len(split.choosing)
    assert split.fold_of_held_out().tolist() == [row // 204 for row in range(1020)]


def test_a_larger_design_holds_out_its_last_15_percent_of_which_a_third_choose():
    split = split_rows(dataset(range(2000), in_sobol_order=True), 0, cross_validate=True)
    assert split.fitted.tolist() == [*range(1700)] and split.choosing.tolist() == [*range(1700, 1800)]
    assert split.held_out.tolist() == [*range(1800, 2000)] and split.fold_of_held_out().tolist() == [0] * 200


def test_a_sorted_table_of_the_users_own_is_shuffled_first():
    split = split_rows(dataset(range(2000)), 0, cross_validate=True)
    assert sorted([*split.fitted, *split.choosing, *split.held_out]) == [*range(2000)]
    for rows in (split.held_out, split.fitted[:200]):
        assert len(rows) == 200 and rows.mean() == pytest.approx(1000, abs=3 * 2000 / np.sqrt(12 * 200))


def test_the_scored_rows_of_a_huge_table_are_limited():
    held = split_rows(dataset(range(120_000), in_sobol_order=True), 0, cross_validate=True)
    assert [len(held.choosing), len(held.held_out)] == [1024, MOST_HELD_OUT - 1024]
    folded = split_rows(dataset(np.arange(20_000) % 100), 0, cross_validate=True)
    assert [(len(fold.fitted), len(fold.tested)) for fold in folded.folds] == [(16_000, MOST_HELD_OUT // 5)] * 5


def test_repeats_of_a_point_are_never_split_between_fitting_and_scoring():
    data = dataset([*range(50)] * 4)
    data.active[-20:] = True
    folded, held = split_rows(data, 0, cross_validate=True), split_rows(data, 0, cross_validate=False)
    pairs = [(held.fitted, held.held_out), (held.fitted, held.choosing), (held.choosing, held.held_out)]
    for fitted, tested in [*folded.folds, *pairs]:
        assert len(tested) and not set(fitted % 50) & set(tested % 50)
    assert sorted(folded.fitted) == list(range(200)) and sorted(folded.held_out) == list(range(180))
