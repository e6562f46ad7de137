"""Which points a focus learns from, and how far it holds."""

import numpy as np
import pytest
from scipy import stats

import explorer
from benchmarks.real_fits import Case
from explorer.fitting.belief import Wave, best_in_each_cell
from explorer.fitting.focus import Focus


def waves_of(values, *places):
    return [Wave(scores := np.reshape(each, (len(each), -1)), values(scores), 0) for each in places]


@pytest.mark.parametrize(("noise", "reach"), [(0.1, 0.66), (0.001, 0.115)])
def test_it_holds_a_little_beyond_the_good_points_where_it_is_exact(noise, reach):
    # A good point is within 21.66 of the best log height, or else among the best 24.
    unknowns = Case(None, [stats.norm()], [[0.0]], noise).unknowns()
    grid = np.arange(-99.5, 100) / 100
    focus = Focus(unknowns, waves_of(np.copy, grid, [2.0], [2.5]))
    good = grid[np.abs(grid) < reach - 0.01 * (noise == 0.1) + 1e-6]
    assert len(focus.local.emulator._known) == len(good) + 2
    scores = good.max() * np.array([[0.5], [-0.99], [1.01], [-1.29], [1.31]])
    assert focus.rests_on_doubt(scores).tolist() == [False, False, True, True, True]
    expected = [*(-((scores[:4, 0] / noise) ** 2) / 2 - np.log(noise)), -np.inf]
    np.testing.assert_allclose(focus.log_likelihood(scores), expected, rtol=0.01)
    drawn = focus.start.draw(20_000, np.random.default_rng(0))
    assert [drawn.mean(), drawn.std()] == pytest.approx([0, good.std()], abs=0.02 * reach)
    np.testing.assert_allclose(focus.runs(scores[:1], None).assessment.deviance, (scores[0] / noise) ** 2, rtol=0.01)


def test_a_day_whose_top_no_solve_has_met_is_probed_there():
    unknowns = Case(None, [stats.norm(), explorer.IntegerRange(0, 1)], [[0.0]], 0.01).unknowns()

    def values(scores):
        return scores[:, :1] - 0.5 * (scores[:, 1:] > 0)

    near = np.column_stack([np.linspace(-0.3, 0.3, 41), np.linspace(-1, -0.2, 41)[np.arange(41) * 7 % 41]])
    other = np.column_stack([[0.1, 0.3, 0.7, 0.9], np.full(4, 0.5)])
    focus = Focus(unknowns, waves_of(values, near, other))
    np.testing.assert_allclose(focus.probes, [[0.5, 0.5]], atol=0.03)
    assert not len(Focus(unknowns, waves_of(values, near, other, [[0.51, 0.5]])).probes)


def test_the_cells_nearest_to_the_best_give_their_two_best_points():
    unknowns = Case(None, [stats.norm(), explorer.IntegerRange(0, 39)], [[0.0]], 1.0).unknowns()
    days = np.repeat(np.arange(40), 3)
    scores = np.column_stack([np.zeros(120), stats.norm.ppf((days + 0.5) / 40)])
    cells = best_in_each_cell(unknowns, scores, np.tile([1, 0, 2], 40) + 9 * (days == 30))
    assert [(column, rows.tolist()) for column, rows in cells[:3]] == [(1, [92, 90]), (1, [89, 87]), (1, [95, 93])]
    assert sorted(days[rows[0]] for _, rows in cells) == list(range(8, 40))
