"""Steps of a climb, Laplace's approximation and the cells of a whole parameter, against closed forms."""

import numpy as np
import pytest
from scipy import special, stats

import explorer
from benchmarks.real_fits import Case
from explorer.fitting import climbing, modes
from explorer.fitting.climbing import Climber, climb

DESIGN = np.array([[1.0, 0.5], [2, -1], [0.3, 3]])
DATA = np.array([1.0, 0.5, 2])
START = np.array([[0.2, 0.4]])


def line(scores):
    return scores[:, :2] @ DESIGN.T


def line_unknowns(noise=0.5):
    return Case(None, [stats.norm()] * 2, [DATA], noise).unknowns()


def steps(unknowns, solve, start=START, damping=1.0):
    (climber,) = Climber.at(unknowns, start, solve(start))
    climber.damping = damping
    return climbing._steps(unknowns, climber, solve(climber.scores + np.diag(climber.nudges))), climber


def test_a_step_is_gauss_and_newtons_under_each_damping():
    tried, climber = steps(line_unknowns(), line, damping=3)
    curvature = DESIGN.T @ DESIGN / 0.25 + np.eye(2)
    slope = DESIGN.T @ (DATA - DESIGN @ START[0]) / 0.25 - START[0]
    expected = [START[0] + np.linalg.solve(curvature + 3 * each * np.eye(2), slope) for each in (0.01, 0.1, 1, 10)]
    np.testing.assert_allclose(tried, expected * 2, rtol=1e-6)
    np.testing.assert_allclose(climber.curvature, curvature)
    assert climber.height == pytest.approx(
        stats.norm.logpdf(DATA, line(START)[0], 0.5).sum() + 1.5 * np.log(2 * np.pi) - 0.1
    )


def test_counts_are_climbed_in_their_logarithm_and_no_move_is_longer_than_the_limit():
    def growth(scores):
        return 1e6 * np.exp(scores)

    unknowns = Case(None, [stats.norm()], [[round(1e6 * np.e)]], "poisson").unknowns()
    # By the squares of logarithms one step is enough. The likelihood's own slope is 1 − 1/e of theirs.
    tried, climber = steps(unknowns, growth, np.zeros((1, 1)))
    np.testing.assert_allclose(tried[[0, 4], 0], [1, 1 - 1 / np.e], rtol=1e-3)
    assert climber.curvature[0, 0] == pytest.approx(1e6 * np.e, rel=1e-3)
    assert steps(unknowns, growth, np.full((1, 1), -3.0))[0][0, 0] == pytest.approx(-1.5)


def test_a_climb_keeps_to_its_budget_and_a_parameter_without_a_slope_gets_a_coarse_step():
    solved = []

    def stairs(scores):
        solved.append(len(scores))
        return line(np.column_stack([scores[:, 0], np.floor(10 * scores[:, 1] + 0.5) / 10]))

    unknowns = line_unknowns()
    (end,) = climb(unknowns, Climber.at(unknowns, START, stairs(START)), stairs, lambda: 30 - sum(solved))
    assert (
        solved == [1, 2, 8, 2, 8] and end.nudges.tolist() == [1e-4, -0.2] and end.is_stepwise.tolist() == [False, True]
    )


@pytest.mark.parametrize(("gap", "frozen", "follows"), [(0.49, False, True), (0.51, False, False), (0.1, True, False)])
def test_a_climber_follows_a_higher_one_within_the_narrower_of_their_deviations(gap, frozen, follows):
    nudges = np.array([0 if frozen else 1e-4])
    higher = Climber(np.array([1.0]), DATA, 1, nudges, np.array([[4.0]]))
    lower = Climber(np.array([1.0 + gap]), DATA, 0, nudges, np.array([[1.0]]))
    assert [climbing._follows_another(each, [higher, lower]) for each in (higher, lower)] == [False, follows]


def test_the_best_scale_of_noise_and_its_width_are_those_of_a_fine_grid():
    unknowns = line_unknowns(("normal", stats.lognorm(1)))
    start = np.append(START, [[2.0]], axis=1)
    (end,) = Climber.at(unknowns, start, line(start))
    grid = np.linspace(-3, 3, 60_001)
    heights = stats.norm.logpdf(DATA, line(start), np.exp(grid)[:, None]).sum(axis=1) - grid**2 / 2
    assert end.scores[2] == pytest.approx(grid[heights.argmax()], abs=0.004)

    end.curvature = np.array([[9.0, 2], [2, 4]])
    mode = modes._mode(unknowns, end)
    precision = np.pad(end.curvature, (0, 1))
    precision[2, 2] = 1 + 2 * np.square(DATA - line(start)).sum() / np.exp(2 * end.scores[2])
    np.testing.assert_allclose(mode.factor @ mode.factor.T, np.linalg.inv(precision), rtol=1e-3)
    assert mode.log_mass == pytest.approx(end.height - np.linalg.slogdet(precision)[1] / 2, abs=1e-3)


def test_modes_share_half_of_the_weight_by_their_mass_and_a_negligible_one_is_left_out():
    found = [
        modes.Mode(np.array([centre, 0.0]), 0.1 * np.eye(2), mass)
        for centre, mass in ((1, 5), (2, 5 + np.log(3)), (3, -7))
    ]
    mixture = modes._mixture(line_unknowns(), found)
    np.testing.assert_allclose(mixture._weights, [(0.25 + 0.5) / 2, (0.75 + 0.5) / 2])
    np.testing.assert_allclose(mixture._factors[0], 0.1 * np.sqrt(1.5) * np.eye(2))


def test_each_cell_is_visited_once_and_has_its_borders_and_about_its_mass():
    unknowns = Case(None, [stats.norm(), explorer.IntegerRange(0, 4)], [[1.0]], 0.01).unknowns()

    def solve(scores):
        return scores[:, :1] + 0.3 * unknowns.parameters(scores)["x1"][:, None]

    start = np.array([[0.4, 0.1]])
    (best,) = Climber.at(unknowns, start, solve(start))
    best.nudges[1] = 0.2
    cells, is_whole = modes._cells(unknowns, best, solve, lambda: 10**6)
    cells.sort(key=lambda each: each.mode.centre[1])
    assert is_whole and len(cells) == 5 and not modes._cells(unknowns, best, solve, lambda: 60)[1]
    np.testing.assert_allclose([each.mode.centre[0] for each in cells], 1 - 0.3 * np.arange(5), atol=0.005)
    borders = special.ndtri([0.4, 0.6])
    low, high = cells[2].beyond[0]
    assert 1.6 * (borders[0] - 0.1) < low - 0.1 < borders[0] - 0.1 and borders[1] - 0.1 < high - 0.1 < 1.6 * (
        borders[1] - 0.1
    )
    expected = best.height + 0.005 - ((low + high) / 2) ** 2 / 2 + np.log(0.01 * (high - low) / np.sqrt(12))
    assert cells[2].mode.log_mass == pytest.approx(expected, abs=0.01)
    assert cells[2].mode.centre[1] == pytest.approx((low + high) / 2)
    assert np.linalg.norm(cells[2].mode.factor[1]) == pytest.approx((high - low) / np.sqrt(12))
    assert cells[0].beyond[0, 0] == -np.inf and cells[4].beyond[0, 1] == np.inf
