"""Explanations of groups of inputs, against closed forms for the Dirichlet distribution."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import explorer
from explorer import Shares, Vector
from surrogates.data import dataset
from surrogates.data.long_table import make_labelled_dataset, make_path_dataset
from surrogates.data.shares import find_shares
from surrogates.explain.estimates import Errors, Estimate
from surrogates.plots.style import offscreen
from sweeps.inputs.group_grammar import groups_to_json
from sweeps.inputs.joint import JointDistribution
from tests.surrogates.formulas import surrogate, unit_points

pytestmark = pytest.mark.filterwarnings("ignore:These inputs are correlated")
GROUPS = {"doses": Shares(list("abc")), "risk": Vector(list("uv"), (0, 1))}
BOX = GROUPS["doses"].box("doses") | GROUPS["risk"].box("risk")
WEIGHTS = np.array([6.0, 3, 0])
OF_DOSES = WEIGHTS @ stats.dirichlet([1, 1, 1]).cov() @ WEIGHTS
# Given its own share, the others have half of the rest each on average. A share's variance is 1/18.
SLOPES = WEIGHTS - (WEIGHTS.sum() - WEIGHTS) / 2


def linear(a, b, c, u, v):
    assert abs(a + b + c - 1).max() < 1e-9 and min(a.min(), b.min(), c.min()) >= 0
    return 6 * a + 3 * b + 4 * u + 2 * v


def made(function=linear, correlation=(), is_declared=True):
    points = np.column_stack(
        list(JointDistribution.from_json(BOX, correlation).from_unit(unit_points(1024, 5)).values())
    )
    design = {"kind": "sobol", "correlation": list(correlation)}
    source = {"design": design, "defaults": dict.fromkeys(BOX), "input_groups": groups_to_json(GROUPS)}
    plain = surrogate(function, points=points, source=source if is_declared else {})
    box = BOX if is_declared else dict.fromkeys(BOX, plain.box["a"])
    return explorer.Surrogate(replace(plain.state, box=box), plain.host)


def check(rows):
    return {"y": linear(*rows.to_numpy().T)}


@pytest.mark.parametrize("options", [{}, {"check": check}])
def test_sobol_indices_of_members_and_groups(options):
    found = made().sobol_indices(**options).set_index("parameter")
    parts = np.array([*SLOPES**2 / 18, 16 / 12, 4 / 12, OF_DOSES, 20 / 12])
    assert list(found.index) == [*BOX, "doses", "risk"]
    np.testing.assert_allclose(found["first_order"], parts / (OF_DOSES + 20 / 12), atol=0.01)
    # With the others' proportions held, a share's slope is its weight less their even mixture.
    spreads = np.array([3, 6, 3]) ** 2 / 12
    parts[:3] += spreads / 18
    np.testing.assert_allclose(found["total"], parts / (OF_DOSES + 20 / 12), atol=0.01)


def test_beside_correlated_inputs_the_groups_shapley_effects_sum_to_one():
    found = made(correlation=[["risk[u]", "risk[v]", 0.6]]).sobol_indices().set_index("parameter")
    of_risk = (20 + 16 * 0.6) / 12
    expected = np.array([OF_DOSES, of_risk]) / (OF_DOSES + of_risk)
    for column in ("shapley", "first_order", "total"):
        np.testing.assert_allclose(found[column][["doses", "risk"]], expected, atol=0.015)
    assert found["shapley"][:3].isna().all() and found["note"]["doses[a]"] == ""
    assert found["first_order"]["doses[a]"] == pytest.approx(SLOPES[0] ** 2 / 18 / (OF_DOSES + of_risk), abs=0.015)


@pytest.mark.parametrize("options", [{"repeats": 30}, {"check": check, "solves": 256}])
def test_importance_shuffles_a_group_whole_and_a_share_within_its_total(options):
    first, second = np.random.default_rng(0).dirichlet([1, 1, 1], (2, 200_000))
    moved = np.column_stack([second[:, 0], first[:, 1:] * ((1 - second[:, 0]) / (1 - first[:, 0]))[:, None]])
    expected = [np.abs((each - first) @ WEIGHTS).mean() for each in (moved, second)]
    found = made().importance(**options).set_index("parameter")
    np.testing.assert_allclose(found["importance"][["doses[a]", "doses", "risk[u]"]], [*expected, 4 / 3], rtol=0.025)
    assert found["share"][list(BOX)].sum() == pytest.approx(1)


@pytest.mark.parametrize("is_declared", [True, False])
def test_dependence_on_a_share_is_the_mean_given_that_share(is_declared):
    learned = made(is_declared=is_declared)
    curve = learned.partial_dependence("doses[a]", grid=[0.1, 0.8])
    np.testing.assert_allclose(curve["y"], 4.5 + SLOPES[0] * np.array([0.1, 0.8]), atol=0.01)
    effects = learned.local_effects("doses[a]", bins=4)
    np.testing.assert_allclose(np.diff(effects["y"]) / np.diff(effects["doses[a]"]), SLOPES[0], rtol=0.02)
    slopes = learned.gradients(doses=[0.2, 0.2, 0.6], risk=[0.5, 0.5])["gradient"]
    np.testing.assert_allclose(slopes, [6 - 0.75, 3 - 1.5, -4.5, 4, 2], atol=1e-6)


def test_shares_of_the_users_own_table_have_an_interval_only_as_a_whole():
    found = made(is_declared=False).sobol_indices().set_index("parameter")
    assert found["total"]["doses"] == pytest.approx(OF_DOSES / (OF_DOSES + 20 / 12), abs=0.015)
    assert found["total_lower"].isna().tolist() == [True] * 3 + [False] * 4


@pytest.mark.parametrize(
    ("rows", "totals"),
    [
        ([[900, 100, 0], [500, 500.01, 0]], [1000.005]),
        ([[900, 100, 0], [500, 600, 0]], []),
        ([[2, -1, 0], [0, 1, 0]], []),
        ([[1, 2, 3], [1, 2, 3]], []),
    ],
)
def test_members_are_shares_if_they_vary_and_have_one_sum_and_none_is_negative(rows, totals):
    box = Vector(list("abc"), (-1, 1000)).box("doses")
    assert [each.simplex.total for each in find_shares(box, np.array(rows, dtype=float))] == pytest.approx(totals)


def test_a_sum_over_members_has_the_error_of_their_summed_draws():
    draws = np.random.default_rng(0).normal(size=(50, 3, 1))
    summed = Estimate(np.ones((3, 1)), {Errors.DRAWN: draws}).with_sums([[0, 2]])
    assert summed.standard_error[3] == pytest.approx(stats.sem(draws[:, 0] + draws[:, 2]))


def test_shares_interact_as_one_input():
    found = made(lambda a, b, c, u, v: (a - 1 / 3) * (u - 0.5) + 0 * v).interactions()
    assert found.set_index(["parameter", "partner"])["second_order"].to_dict() == pytest.approx(
        {("doses", "risk[u]"): 1, ("doses", "risk[v]"): 0, ("risk[u]", "risk[v]"): 0}, abs=0.02
    )


def test_a_query_takes_whole_groups_and_warns_off_the_total():
    learned = made(lambda a, b, c, u, v: 6 * a + 3 * b + 4 * u + 2 * v)
    assert learned.predict(doses=[[1, 0, 0], [0, 0.5, 0.5]], risk={"v": 1, "u": 0})["y"].tolist() == [8, 3.5]
    assert learned.as_model().simulate(doses=[0, 1, 0], risk=1).outcomes == {"y": 9}
    with pytest.warns(explorer.ExplorerWarning, match='At 2 of 3 points, "doses" does not sum to 1'):
        learned.predict(doses=[[0.5, 0.5, 0.5], [0.5, 0.5, 0], [0.5, 0, 0]], risk=0)
    with pytest.raises(explorer.ParameterError, match="only one of them"):
        learned.partial_dependence("doses[a]", "doses[b]")


def test_a_group_of_outcomes_has_one_panel_with_a_curve_or_a_bar_per_label():
    plain = surrogate(lambda a, b: (a, 2 * a + b))
    learned = explorer.Surrogate(replace(plain.state, outcomes=["y[young]", "y[old]"]), plain.host)
    with offscreen():
        (curves,) = learned.plot.partial_dependence("a", outcomes="y", grid=2)
        (bars,) = learned.plot.importance("y")
    np.testing.assert_allclose([line.get_ydata() for line in curves.lines], [[0, 1], [0.5, 2.5]], atol=0.01)
    np.testing.assert_allclose([each.get_width() for each in bars.patches], [0, 1, 1 / 3, 2 / 3], atol=0.03)


def test_a_long_table_with_labels_gives_groups(monkeypatch):
    index = pd.MultiIndex.from_product([np.arange(12.0), ["young", "old"], [1, 2]], names=["x", "age", "week"])
    rows = index.to_frame(index=False).assign(deaths=lambda rows: rows["x"] * (1 + (rows["age"] == "old")))
    rows["cases"] = rows["deaths"] * rows["week"]
    data = make_path_dataset(rows, ["x"], ["deaths"], ["cases"], None, None)
    assert (data.outcomes, data.values[3].tolist()) == (["deaths[young]", "deaths[old]"], [3, 6])
    assert (data.paths["cases[old]"].values[3].tolist(), data.paths["cases[old]"].unit) == ([6, 12], "week")
    with pytest.raises(explorer.ParameterError, match="changes within a run"):
        make_path_dataset(rows, ["x"], ["cases"], ["deaths"], None, None)
    with monkeypatch.context() as patched, pytest.raises(explorer.ParameterError, match="has 96 values"):
        patched.setattr(dataset, "MOST_VALUES", 50)
        make_path_dataset(rows, ["x"], [], ["cases", "deaths"], None, None)
    totals = make_labelled_dataset(rows[rows["week"] == 1], ["x"], ["deaths"])
    assert (totals.outcomes, totals.values.tolist()) == (data.outcomes, data.values.tolist())
