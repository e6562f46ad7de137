"""Groups as levers, as uncertainty and in constraints, against optima with closed forms."""

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer import Schedule, Shares, Vector
from surrogates.plots.style import offscreen
from tests.explorer.policy.helpers import model_here

AGES = ["0-19", "20-64", "65+"]
NEEDS = np.array([1.0, 2, 5])


@model_here({"doses": Shares(AGES), "risk": Vector(AGES, (0.5, 1.5))})
def town(doses, risk=(1, 1, 1)):
    assert abs(doses.sum() - 1) < 1e-9 and doses.min() >= 0
    deaths = risk * NEEDS**2 / (0.25 + doses)
    return {"deaths": pd.Series(deaths, AGES), "total": deaths.sum(), "young": doses[0]}


@pytest.mark.parametrize("guided", [None, False])
@pytest.mark.parametrize(("at_most", "expected"), [(None, [0, 5 / 28, 23 / 28]), (0.6, [0.05, 0.35, 0.6])])
def test_the_best_split_equalises_the_marginal_gains(at_most, expected, guided):
    best = explorer.optimize(
        town, {"doses": Shares(AGES, at_most=at_most)}, minimize="total", trials=110, guided=guided
    )
    assert best.policy["doses"][AGES].tolist() == pytest.approx(expected, abs=0.004)
    assert best.baseline["policy"]["doses"].tolist() == pytest.approx([1 / 3] * 3)
    assert town.simulate(**best.policy).outcomes["total"] == best.value


def test_a_constraint_on_a_group_holds_for_each_member_and_the_search_resumes(tmp_path):
    options = {"maximize": "young", "constraints": {"deaths": (None, 40)}, "out": tmp_path, "guided": False}
    first, again = (explorer.optimize(town, {"doses": Shares(AGES)}, trials=100, **options) for _ in range(2))
    assert first.policy["doses"].tolist() == pytest.approx([0.625, 0, 0.375], abs=0.002)
    assert (
        again.to_dict() == first.to_dict() and first.to_dict()["policy"]["doses[65+]"] == first.policy["doses"]["65+"]
    )
    with offscreen():
        (axis,) = first.plot()
    assert [each.get_height() for each in axis.patches] == pytest.approx([1 / 3] * 3 + first.policy["doses"].tolist())


def test_a_front_of_splits_lies_on_the_closed_form():
    front = explorer.pareto(town, {"doses": Shares(AGES)}, minimize="total", maximize="young", trials=80).front
    inner = front[front["young"] < 0.6]
    assert len(inner) > 8
    np.testing.assert_allclose(inner["total"], 1 / (0.25 + inner["young"]) + 49 / (1.5 - inner["young"]), rtol=0.03)


def test_uncertain_shares_have_the_dirichlet_mean():
    @model_here({"x": (0, 1), "mix": Shares(AGES)})
    def guess(x, mix):
        return {"loss": (x - mix[0]) ** 2}

    best = explorer.optimize(
        guess, {"x": (0, 1)}, minimize="loss", uncertain={"mix": Shares(AGES)}, trials=30, scenarios=128
    )
    assert [best.policy["x"], best.fresh["value"]] == pytest.approx([1 / 3, 1 / 18], rel=0.02)
    values = explorer.value_of_information(
        guess, {"x": (0, 1)}, minimize="loss", uncertain={"mix": Shares(AGES)}, solves=256
    )
    # Another share tells a quarter of the first one's variance.
    expected = {"mix[0-19]": 1 / 18, "mix[20-64]": 1 / 72, "mix[65+]": 1 / 72, "mix": 1 / 18, "all": 1 / 18}
    assert values.set_index("parameter")["value"].to_dict() == pytest.approx(expected, rel=0.1)


def test_two_players_split_their_budgets_as_the_prizes_are():
    """In a contest for several prizes, each is won in proportion to what is spent on it (Friedman, 1958)."""

    @model_here({"first": Shares(AGES), "second": Shares(AGES)})
    def contest(first, second):
        assert abs(first.sum() - 1) < 1e-9 and abs(second.sum() - 1) < 1e-9
        won = NEEDS @ ((first + 1e-9) / (first + second + 2e-9))
        return {"first_wins": won, "second_wins": NEEDS.sum() - won}

    players = {name: {"levers": {name: Shares(AGES)}, "maximize": f"{name}_wins"} for name in ("first", "second")}
    found = explorer.nash(contest, players, starts=1, trials=40)
    (row,) = found.equilibria.iloc[:, :6].to_numpy()
    np.testing.assert_allclose(row, np.tile(NEEDS / 8, 2), atol=0.002)
    assert found.planner["policy"]["first"].sum() == pytest.approx(1)


def test_a_schedule_with_knots_of_its_own_runs_again_on_the_declared_model():
    goal = np.interp(range(21), [0, 5, 10, 15, 20], [0.1, 0.5, 0.7, 0.4, 0.2])

    @model_here({"closure": Schedule(21, (0, 1), knots=2)}, period="week")
    def school(closure):
        return {"loss": np.square(closure - goal).sum()}

    best = explorer.optimize(school, {"closure": Schedule(21, (0, 1), knots=5)}, minimize="loss", trials=70)
    np.testing.assert_allclose(best.policy["closure"], goal, atol=0.03)
    assert school.simulate(**best.policy).outcomes["loss"] == best.value
    with offscreen():
        (axis,) = best.plot()
    assert axis.get_xlabel() == "Week" and axis.lines[-1].get_ydata().tolist() == best.policy["closure"].tolist()
