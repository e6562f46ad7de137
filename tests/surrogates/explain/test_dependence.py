"""Importance, dependence and effects against closed forms, on surrogates whose errors are known."""

import numpy as np
import pytest
from scipy import stats

import explorer
from surrogates.explain.averaging import Check, Experiment, average
from surrogates.explain.designs import Design
from surrogates.explain.estimates import Errors
from surrogates.explain.means import margin_above
from surrogates.host import Solver
from surrogates.requests import Subject
from tests.surrogates.formulas import Formula, as_check, region, surrogate, unit_points

pytestmark = pytest.mark.filterwarnings("ignore::explorer.ExplorerWarning")
RANDOM = np.random.default_rng(0).random((1000, 2))


def line(a, b):
    return 6 * a + 3 * b


def test_importance_and_its_interval_are_those_of_ginis_mean_difference():
    """For even values it is 1/3, with a standard error of the root of 1 / (45 n)."""
    found = surrogate(line, points=RANDOM).importance(repeats=40, level=0.9)
    gini = np.array([np.abs(column[:, None] - column).mean() for column in RANDOM.T]) * [6, 3]
    np.testing.assert_allclose(found["importance"], gini, rtol=0.01)
    np.testing.assert_allclose(found["share"], gini / gini.sum(), atol=0.003)
    np.testing.assert_allclose(found["spread"], np.array([6, 3]) * np.sqrt(2 / 45 / 1000), rtol=0.3)
    error = np.sqrt(1 / 45 / 1000)
    for side, sign in (("lower", -1), ("upper", 1)):
        margins = sign * (found[f"importance_{side}"] - found["importance"])
        np.testing.assert_allclose(margins, 1.8 * error * np.array([6, 3]), rtol=0.25)
        margins = sign * (found[f"share_{side}"] - found["share"])
        np.testing.assert_allclose(margins, 1.8 * 2 / 9 * np.sqrt(2) * 3 * error, rtol=0.25)


def test_the_surrogates_own_error_widens_importance_upwards():
    """A constant error of 0.1 could hide twice as much, and 16 points meet themselves in one shuffle of 16."""
    points = unit_points(16, 2).repeat(64, axis=0)
    made = surrogate(lambda a, b: 0 * a + b, lambda a, b: b + 0.1, points=points)
    found = made.importance(repeats=20, level=1e-9)
    rise = found["importance"][1]
    assert found["importance_upper"][0] == pytest.approx(0.2)
    assert 0 < found["importance_upper"][1] - (rise + 0.2 + rise / 15) < 0.03
    np.testing.assert_allclose(found["share_lower"], [0, rise / (rise + 0.2)], atol=1e-6)
    np.testing.assert_allclose(found["share_upper"], [0.2 / (rise + 0.2), 1], atol=1e-6)


def test_noise_hides_little_importance():
    noise = np.resize([-1.0, 1.0], 256)
    made = surrogate(lambda a, b: 0 * a + b, lambda a, b: b + noise, training={"noise": {"y": 1}})
    assert made.importance(level=0.9)["importance_upper"][0] == pytest.approx(2 * 6 / 256)


def test_shuffling_one_of_a_correlated_pair_gets_no_interval():
    made = surrogate(lambda a, b, c: a + b + c, correlation=[["a", "b", 0.5]])
    with pytest.warns(explorer.ExplorerWarning, match="interval of 5 of these numbers is missing.*Use `check`"):
        found = made.importance(level=0.9)
    assert list(found["importance_lower"].isna()) == [True, True, False] and found["share_upper"].isna().all()
    assert made.importance(level=0.9, groups={"pair": ["a", "b"]}).notna().all(axis=None)
    assert made.partial_dependence("a", grid=2, level=0.9)["y_lower"].isna().all()


@pytest.mark.filterwarnings("error")
def test_a_group_that_holds_a_correlated_pair_needs_no_warning():
    made = surrogate(lambda a, b, c: a + b + c, correlation=[["a", "b", 0.5]])
    assert list(made.importance(groups={"all": ["a", "b", "c"]})["share"]) == [1]
    with pytest.raises(explorer.ParameterError, match="one group at most"):
        made.importance(groups={"one": ["a"], "two": ["a", "b"]})


def test_checked_importance_is_the_models_own():
    found = surrogate(lambda a, b: 3 * (a + b)).importance(check=as_check(line), solves=3000, level=0.99)
    for column, true, alone in (("importance", [2, 1], 1), ("share", [2 / 3, 1 / 3], 0.5)):
        assert ((found[f"{column}_lower"] <= true) & (true <= found[f"{column}_upper"])).all()
        assert (found[f"{column}_upper"] - found[f"{column}_lower"] < 0.14).all()
        np.testing.assert_allclose(found[f"{column}_surrogate"], alone, atol=0.01)
    # The correction of a is three times the distance of two even values, whose variance is 1/18.
    assert found["spread"][0] == pytest.approx(3 / np.sqrt(18 * 1000), rel=0.1)


def test_checked_importance_of_a_random_model_is_the_rise_above_its_noise():
    def solve(rows, numbers):
        return {"y": rows["a"] + np.random.default_rng(0).normal(size=numbers.max() + 1)[numbers]}

    made = surrogate(lambda a: a, domain=stats.norm(), points=stats.norm.ppf(unit_points(64, 1)))
    found = made.importance(check=Solver(solve, True), solves=2**15)
    assert found["importance"][0] == pytest.approx((2 - np.sqrt(2)) * np.sqrt(2 / np.pi), abs=0.03)


def test_dependence_averages_the_rows_that_have_a_value():
    made = surrogate(line, region=region(lambda a, b: a + b < 1))
    found = made.partial_dependence("a", grid=[0.25, 0.5, 1])
    np.testing.assert_allclose(found["y"], [1.5 + 9 / 8, 3 + 3 / 4, np.nan], atol=0.01)
    assert found.attrs["undefined"] == {"y": pytest.approx(0.5, abs=0.01)}
    checked = made.partial_dependence(
        "a", grid=[0.5, 0.995], check=as_check(lambda a, b: np.where(a + b < 1, 2 * b, np.nan))
    )
    assert checked["y_lower"][0] < 0.5 < checked["y_upper"][0] < 0.8 and np.isnan(checked["y_lower"][1])


@pytest.mark.parametrize(
    ("doubt", "surviving"), [(lambda a, b: 1e-200 + 0 * b, 1), (lambda a, b: b, 0.75**0.5), (lambda a, b: b - 0.5, 0)]
)
def test_a_band_follows_the_errors_near_each_node(doubt, surviving):
    made = surrogate(Formula(lambda a, b: 0 * a, doubt=doubt), lambda a, b: np.where(a < 0.3, 0.5, -2.0))
    found = made.partial_dependence("a", grid=[0.125, 0.8], level=0.8)
    expected = np.array([0.5, 2]) * (1 + stats.norm.ppf(0.9) * surviving)
    np.testing.assert_allclose([-found["y_lower"], found["y_upper"]], [expected] * 2, rtol=0.01)


def test_a_band_allows_for_a_misplaced_border():
    """Three of the 128 rows with a value may be misplaced, and b lies 1/8 from its mean on average."""
    found = surrogate(line, region=region(lambda a, b: b < 0.5)).partial_dependence("a", grid=[0.5], level=0.9)
    assert (found["y_upper"] - found["y"])[0] == pytest.approx(3 / 128 * 3 / 8, rel=0.01)


def test_a_check_allows_for_a_border_and_a_tail_that_no_solve_met():
    chance = 1 - 0.05 ** (1 / 200)
    made = surrogate(lambda a, b: b + 0 * a, region=region(lambda a, b: b < 0.5))
    check = as_check(lambda a, b: np.where(b < 0.5, b, np.nan))
    found = made.partial_dependence("a", grid=[0.5], check=check, solves=200).iloc[0]
    # A draw's term has a deviation of 1 / (2 × the root of 6), and a swap of two the root of two times as much.
    assert found["y_upper"] - found["y"] == pytest.approx(chance / 12**0.5, rel=0.1)

    def cliff(a, b):
        return 100.0 * (b > 0.99)

    found = surrogate(cliff, points=RANDOM / 2).partial_dependence("a", grid=[0.5], check=as_check(cliff), solves=200)
    assert (found["y"] - found["y_lower"])[0] == pytest.approx(100 * chance, rel=0.05)


def test_a_band_under_noise_rests_on_the_nearest_rows():
    points = RANDOM[:100]
    noise = np.random.default_rng(1).exponential(size=100)
    made = surrogate(Formula(lambda a, b: 0 * a), noise, points=points, training={"noise": {"y": 1}})
    near = noise[np.argsort(points[:, 0])[:40]]
    own = stats.norm.ppf(0.95) * np.sqrt(6 / 100 * np.mean(near**2))
    expected = near.mean() + np.hypot(margin_above(near - near.mean(), 0.9), own)
    assert made.partial_dependence("a", grid=[0], level=0.9)["y_upper"][0] == pytest.approx(expected)


def test_a_band_on_a_surface_takes_the_rows_of_the_same_choice_and_the_same_corner():
    points = np.column_stack([np.resize([0.0, 1.0], 1024), unit_points(1024, 1)])
    made = surrogate(lambda a, b: 0 * a, lambda a, b: 1 + a + 2 * (b > 0.5), points=points)
    made.state.box["a"] = explorer.model(parameters={"a": ["old", "new"]})(lambda a: {}).parameters["a"].sweep
    found = made.partial_dependence("a", "b", grid={"b": [0, 1]}, level=1e-9)
    np.testing.assert_allclose(found["y_upper"], [1, 3, 2, 4], atol=1e-6)


def test_a_checked_mean_has_the_error_of_its_corrections():
    found = surrogate(lambda a, b: 6 * a).partial_dependence("a", grid=[0.5], check=as_check(line), solves=2000).iloc[0]
    assert found["y_surrogate"] == pytest.approx(3) and found["y_lower"] < 4.5 < found["y_upper"]
    assert found["y_upper"] - found["y_lower"] == pytest.approx(2 * 1.645 * 3 / np.sqrt(12 * 2000), rel=0.04)


def test_an_event_that_no_solve_met_still_gets_a_bound():
    never = as_check(lambda a, b: 0 * a)
    made = surrogate(lambda a, b: 0 * a, lambda a, b: 1.0 * (a > 0.99))
    found = made.partial_dependence("a", grid=[0.5], check=never, solves=100)
    assert found["y_upper"][0] == pytest.approx(1 - 0.05 ** (1 / 100), rel=0.03)
    with pytest.warns(explorer.ExplorerWarning, match="interval of 1 of these numbers is missing.*same one"):
        found = surrogate(lambda a, b: a + 0 * b).partial_dependence("a", grid=[0.5], check=as_check(lambda a, b: a))
    assert np.isnan(found["y_upper"][0])


def test_a_check_counts_its_failed_solves():
    def solve(rows):
        return {"y": np.where(np.arange(len(rows)) < 7, np.nan, 1.0 * rows["b"]), "z": rows["b"].where(rows.index > 8)}

    with pytest.warns(explorer.ExplorerWarning, match="7 of 64 solves gave no value"):
        surrogate(lambda a, b: (a, b)).partial_dependence("a", grid=2, check=solve, solves=64)
    with pytest.raises(explorer.ParameterError, match="No solve"):
        surrogate(line).partial_dependence("a", grid=2, check=as_check(lambda a, b: np.nan * a))


def test_local_effects_are_centred_and_end_where_the_outcome_does():
    made = surrogate(lambda a, b: a**2 * 2 * b, region=region(lambda a, b: a < 0.51), points=unit_points(2048, 2))
    found = made.local_effects("a", bins=20)
    np.testing.assert_allclose(found["a"], np.linspace(0, 1, 21), atol=0.001)
    np.testing.assert_allclose(found["y"], np.where(found["a"] < 0.51, found["a"] ** 2 - 1 / 12, np.nan), atol=0.003)
    with pytest.raises(explorer.ParameterError, match="does not vary"):
        surrogate(line, points=RANDOM * [0, 1]).local_effects("a")


def test_curves_and_gradients_are_those_of_the_formula():
    made = surrogate(lambda a, b: a * b**2, points=RANDOM)
    np.testing.assert_allclose(
        made.individual_curves("a", grid=[1, 0.5], curves=2)["y"], np.outer(RANDOM[:2, 1] ** 2, [1, 0.5]).ravel()
    )
    a, b = RANDOM.T
    np.testing.assert_allclose(made.gradients()["gradient"], np.column_stack([b**2, 2 * a * b]).ravel())


def test_grids_have_limits():
    for names, grid, words in (([], None, "Name one input"), (["a", "b"], 101, "10,000 nodes"), (["a"], [], "1 to")):
        with pytest.raises(explorer.ParameterError, match=words):
            surrogate(line).partial_dependence(*names, grid=grid)


def test_only_the_networks_differences_show_what_averaging_removes():
    def width(level):
        made = surrogate(
            Formula(lambda a, b: level + 0 * a, doubt=lambda a, b: b - 0.5), lambda a, b: level + 1 + 0 * a
        )
        found = made.partial_dependence("a", grid=[0.5], level=0.9)
        return (found["y_upper"] - found["y"])[0]

    assert [width(0), width(50)] == pytest.approx([1, 1], abs=0.01)


def test_averages_are_over_the_draws_that_have_a_value():
    made = surrogate(lambda a, b: b + 0 * a, region=region(lambda a, b: b < 0.5))
    known = Subject(made, None).knowledge
    experiment = Experiment(2, lambda population, unit: Design(unit[None], lambda one, _: one), needs_two_runs=False)
    check = Check(lambda points, _: np.where(points[:, 1:] < 0.5, points[:, 1:] + 1, np.nan), 24, False)
    alone, checked = (average(experiment, known, 1024, 0, each) for each in (None, check))
    assert [alone.surrogate.value, alone.best.value, checked.surrogate.value] == pytest.approx([0.25] * 3, abs=0.002)
    assert len(alone.best.errors[Errors.DRAWN]) == 128 and alone.counts == 512
    assert 8 <= checked.counts < 24 and not checked.are_too_few


def test_a_check_spends_as_many_draws_on_the_surrogate_as_were_asked_for():
    drawn = []

    def design(population, unit):
        drawn.append(len(unit))
        return Design(unit[None], lambda one, _: one)

    known = Subject(surrogate(line), None).knowledge
    average(Experiment(2, design), known, 2048, 0, Check(lambda points, _: points[:, :1], 16, False))
    assert max(drawn) == 2048


def test_shares_of_importance_have_no_interval_if_one_input_has_too_few_solves():
    def solve(rows):
        # The solves come by input, and those that shuffle the last one fail.
        return {"y": np.where(np.arange(len(rows)) < len(rows) * 2 / 3 + 4, line(rows["a"], rows["b"]) ** 1.1, np.nan)}

    found = surrogate(line).importance(check=solve, solves=96)
    assert found["importance_lower"].notna().tolist() == [True, False] and found["share_lower"].isna().all()
