import numpy as np
import pytest
from scipy import stats

from surrogates.data.columns import draw_numbers
from surrogates.data.population import Population
from sweeps.inputs.ranges import Range

RANDOM = np.random.default_rng(0)
SOBOL = stats.qmc.Sobol(2, rng=0).random(64)


def population(*columns, source=None):
    return Population(dict.fromkeys("abc"[: len(columns)], Range(0, 1)), source or {}, np.column_stack(columns))


def crossed(first, second):
    return np.hstack([first.repeat(len(second), axis=0), np.tile(second, (len(first), 1))])


@pytest.mark.parametrize("policies", [2, 8, 50])
def test_the_rows_of_a_scenario_are_one_draw(policies):
    scenarios = np.column_stack([RANDOM.random((20, 2)), RANDOM.integers(2, size=20)])
    rows = crossed(scenarios, np.arange(policies)[:, None])
    assert list(draw_numbers(rows.repeat(2, axis=0))) == list(np.arange(20).repeat(2 * policies))
    assert list(draw_numbers(rows[1:])) == list(np.arange(20).repeat(policies)[1:])


def test_points_that_are_not_crossed_with_scenarios_are_draws_of_their_own():
    steps = np.arange(20.0)[:, None]
    scattered = np.column_stack([np.arange(100) % 20, np.arange(100) % 19])
    for rows in (SOBOL, crossed(steps, steps), crossed(steps[:15], steps[:4]), scattered):
        assert list(draw_numbers(rows)) == list(range(len(rows)))


def test_quantiles_follow_the_rows():
    made = population([4.0, 1, 2, 8], [0.0, 0, 0, 5])
    quantiles = np.array([0, 0.25, 0.625, 0.74, 0.76, 1])
    expected = [np.quantile([1, 2, 4, 8], quantiles, method="hazen"), [0, 0, 0, 0, 5, 5]]
    np.testing.assert_allclose(made.at_quantiles(np.column_stack([quantiles] * 2)).T, expected)
    np.testing.assert_allclose(
        made.quantiles_of(np.array([[1, 0], [3, 5], [8, 9]])), [[0.2, 0.4], [0.5, 0.8], [0.8, 0.9]]
    )
    assert np.isfinite(made.scores_from_unit(np.array([[0.0, 1.0]]))).all()


def test_a_declared_distribution_holds_for_any_of_the_sweeps_inputs():
    design = {"kind": "sobol", "correlation": [["a", "b", 0.5], ["a", "z", 0.5]]}
    source = {"design": design, "defaults": dict.fromkeys("abcz")}
    made = population(*RANDOM.random((3, 20)), source=source)
    assert made.dependent_pairs == [("a", "b")] and not made.is_estimated
    assert made.correlation[0, 1] == pytest.approx(2 * np.sin(np.pi / 12))
    assert made.at_quantiles(np.full((1, 3), 0.3)) == pytest.approx(0.3)


def test_an_observed_correlation_is_that_of_the_normal_scores():
    a, noise = RANDOM.normal(size=(2, 200))
    made = population(np.exp(a), a + noise, np.zeros(200))
    scores = stats.norm.ppf((stats.rankdata([a, a + noise], axis=1) - 0.5) / 200)
    expected = np.eye(3)
    expected[0, 1] = expected[1, 0] = 0.9999 * np.corrcoef(scores)[0, 1]
    np.testing.assert_allclose(made.correlation, expected)
    assert made.pairs_beyond_copula == [] and population(a, a**2).pairs_beyond_copula == [("a", "b")]


def expected_verdict(a, b, rows):
    """Spearman's correlation or Pearson's chi-squared between quartiles is both significant and strong."""
    quartiles = [(stats.rankdata(each) - 0.5) * 4 // len(each) for each in (a, b)]
    table = stats.contingency.crosstab(*quartiles).count
    test = stats.chi2_contingency(table, correction=False)
    is_curved = stats.chi2.sf(test.statistic * rows / len(a), test.dof) < 1e-5
    is_curved &= stats.contingency.association(table) > 0.15
    return is_curved or abs(stats.spearmanr(a, b).statistic) > max(0.1, stats.norm.isf(5e-6) / np.sqrt(rows))


@pytest.mark.parametrize(("rows", "repeats"), [(30, 3), (101, 1), (3000, 1)])
@pytest.mark.parametrize("shape", [np.positive, np.abs])
@pytest.mark.parametrize("coarse", [np.positive, lambda b: b > np.median(b)])
def test_pairs_are_dependent_where_scipys_tests_say_so(rows, repeats, shape, coarse):
    a, noise = np.random.default_rng(rows).normal(size=(2, rows)).repeat(repeats, axis=1)
    others = [1.0 * coarse(slope * shape(a) + noise) for slope in np.geomspace(1, 60, 24) / rows**0.45]
    expected = [expected_verdict(a, b, rows) for b in others]
    assert [bool(population(a, b).dependent_pairs) for b in others] == expected
    assert len(set(expected)) == 2 or (rows, shape) == (30, np.abs)


def test_discrete_points_repeat_by_chance_and_so_are_evidence():
    a = RANDOM.integers(3, size=200)
    assert population(a, (a + (RANDOM.random(200) < 0.3)) % 3).dependent_pairs == [("a", "b")]


@pytest.mark.parametrize(
    ("columns", "is_estimated"),
    [
        (SOBOL.T * 50, False),
        (10 ** (3 * SOBOL.T), False),
        (crossed(np.array([[1.0], [2], [10]]), SOBOL[:, :1]).T, False),
        (RANDOM.random((2, 64)) * 50, True),
        ([SOBOL[:, 0], SOBOL[:, 1] ** 1.1], True),
        ([SOBOL[:, 0], np.arange(64) < 20], True),
        ([SOBOL[:, 0], SOBOL[:, 0]], True),
        (crossed(RANDOM.random((20, 1)), np.arange(3.0)[:, None]).T, True),
    ],
)
def test_only_a_random_sample_leaves_its_distribution_in_doubt(columns, is_estimated):
    assert population(*columns).is_estimated == is_estimated


def test_a_resample_draws_whole_scenarios_and_keeps_what_was_designed():
    scenarios = np.random.default_rng(1).normal(size=(64, 1))
    made = population(*np.column_stack([scenarios, SOBOL[:, 0]]).repeat(3, axis=0).T)
    quantiles = np.tile((np.arange(192)[:, None] + 0.5) / 192, 2)
    means = np.array([made.resampled(RANDOM).at_quantiles(quantiles).mean(axis=0) for _ in range(150)])
    assert means[:, 0].std() == pytest.approx(scenarios.std() / 8, rel=0.15) and np.ptp(means[:, 1]) == 0


def test_inputs_with_as_many_values_are_one_scenario_only_if_they_move_together():
    steps = np.arange(20.0)[:, None]
    both = crossed(np.hstack([steps, steps]), np.arange(2)[:, None])
    assert draw_numbers(both).max() == 19
    both[1, 1] = 1
    assert draw_numbers(both).max() == 39


@pytest.mark.parametrize(("rows", "draws"), [(41, 20), (40, 40)])
def test_scenarios_are_crossed_if_over_half_of_the_combinations_occur(rows, draws):
    scenario, turn = np.arange(rows) % 20, np.arange(rows) // 20
    assert draw_numbers(np.column_stack([scenario, (scenario + turn) % 4]).astype(float)).max() + 1 == draws


def test_zero_is_one_point_whatever_its_sign():
    assert list(draw_numbers(np.array([[0.0], [-0.0]]))) == [0, 0]


def test_a_policy_is_crossed_even_if_one_scenario_has_only_one_of_its_values():
    rows = np.array([[scenario, policy] for scenario in range(20) for policy in range(8)], dtype=float)
    scattered = rows[(rows[:, 1] == rows[:, 0] % 8) | ((rows[:, 0] > 0) & (rows[:, 1] == (rows[:, 0] + 1) % 8))]
    assert draw_numbers(scattered).max() + 1 == len(scattered)


def test_a_pair_varies_only_if_both_of_its_inputs_do():
    box = dict.fromkeys("ab", Range(0, 1))
    assert not Population(box, {}, np.column_stack([SOBOL[:, 0], np.ones(len(SOBOL))]))._varies(("a", "b"))
