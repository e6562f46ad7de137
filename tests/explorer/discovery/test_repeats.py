"""Points, scenarios and seeds are read from a table's values."""

import itertools

import numpy as np
import pandas as pd
import pytest

from explorer.discovery.repeats import find_repeats


def drawn(rows, columns, seed=0):
    return np.random.default_rng(seed).random((rows, columns))


def crossed(*parts):
    return np.array([np.hstack(each) for each in itertools.product(*parts)], dtype=float)


def repeats_of(inputs, **others):
    return find_repeats(inputs, pd.DataFrame(others, index=range(len(inputs))))


@pytest.mark.parametrize(
    ("inputs", "scenarios"),
    [
        (crossed(drawn(50, 3), range(2)), {(0, 1, 2): 50}),
        (crossed(range(3), drawn(40, 2), range(4)), {(1, 2): 40}),
        (crossed(drawn(15, 2, 1), drawn(40, 2)), {(2, 3): 40, (0, 1): 15}),
        (crossed(drawn(40, 2), drawn(5, 2, 1)), {(0, 1): 40}),
        (crossed(drawn(40, 1), range(5)), {(0,): 40}),
        (crossed(drawn(40, 1) - 0.5, range(5)), {(0,): 40}),
        (crossed(drawn(60, 3).round(1), range(8))[np.arange(480) % 7 > 1], {(0, 1, 2): 57}),
        (np.column_stack([drawn(40, 2).repeat(5, axis=0), drawn(200, 1, 1)]), {(0, 1): 40}),
        (crossed(np.column_stack([drawn(40, 1), np.arange(40) % 2]), range(5)), {(0, 1): 40}),
        (drawn(100, 3), {}),
        (crossed(range(40), range(5), range(3)), {}),
        (crossed(np.geomspace(1e-4, 1, 40), range(5)), {}),
        (crossed([0, 0.001, 0.1, *range(1, 20)], range(5)), {}),
        (np.floor(drawn(500, 4) * [2, 5, 10, 60]), {}),
        (np.column_stack([np.floor(np.exp(9 * drawn(900, 1) ** 4)), drawn(900, 1, 1)]), {}),
    ],
)
def test_scenarios_are_samples_that_repeat_and_no_grids_or_coarse_inputs(inputs, scenarios):
    found = repeats_of(inputs)
    assert [each.columns for each in found.scenarios] == list(scenarios)
    for columns, groups in found.scenarios:
        assert (groups == pd.DataFrame(inputs).groupby(list(columns), sort=False).ngroup()).all()
    assert found.units.max() + 1 == len(np.unique(inputs[:, next(iter(scenarios), slice(None))], axis=0))
    assert len(found.across) == max(len(scenarios) - 1, 0)


def test_a_few_sampled_points_count_once_and_the_runs_of_a_small_grid_count_each():
    sample, grid = (
        repeats_of(drawn(9, 2).repeat(10, axis=0)),
        repeats_of(crossed(range(3), range(3)).repeat(10, axis=0)),
    )
    assert (sample.points == np.arange(90) // 10).all() and (grid.points == np.arange(90)).all()
    assert sample.too_few == grid.too_few == {(0, 1): 9}
    large = repeats_of(crossed(range(6), range(6)).repeat(10, axis=0))
    assert (large.points == np.arange(360) // 10).all() and not large.too_few


@pytest.mark.parametrize(
    ("others", "is_shared"),
    [
        ({"seed": np.arange(120) % 3}, True),
        ({"y": np.arange(120.0), "flag": np.arange(120) % 2, "stream": list("abc") * 40}, True),
        ({"seed": np.arange(120), "replicate": np.arange(120) % 3}, False),
        ({"y": np.arange(120.0), "status": "ok"}, False),
    ],
)
def test_seeds_that_points_share_are_found_under_any_name(others, is_shared):
    across = repeats_of(drawn(40, 2).repeat(3, axis=0), **others).across
    assert [each.tolist() for each in across] == [[0, 1, 2] * 40] * is_shared


def test_a_column_of_a_table_without_repeats_is_no_seed():
    assert repeats_of(drawn(40, 2), flag=np.arange(40) % 2).seeds is None
