"""Explanations follow the table's own distribution, and a check makes them statements about the model."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import optimize, stats

import explorer
from tests.surrogates.formulas import as_check, surrogate

TINY = {"steps": 50, "members": 2}


def test_sobol_indices_follow_a_tables_own_distributions():
    points = np.column_stack([stats.norm.rvs(size=2000, random_state=0), np.linspace(-1.5, 1.5, 2000) * 3**0.5])
    found = surrogate(lambda a, b: a + b, points=points, source={}).sobol_indices(samples=2048)
    np.testing.assert_allclose(found["total"], [1 / 3.25, 2.25 / 3.25], atol=0.03)


def test_shapley_effects_of_correlated_normal_inputs_have_their_closed_form(client):
    model = explorer.model(parameters=dict.fromkeys("abc", stats.norm()), vectorised=True)(
        lambda a, b, c: {"y": a + 2 * b + c}
    )
    table = explorer.sweep(model, correlation={("a", "b"): 0.6}, samples=64, client=client)
    with pytest.warns(explorer.ExplorerWarning, match="Use the column `shapley`"):
        found = explorer.train(table, architecture=TINY).sobol_indices(samples=2048)
    # Owen and Prieur (2017): each of a pair gets half of what it explains first, and half of what it explains last.
    rho = 2 * np.sin(np.pi * 0.6 / 6)
    effects = np.array([((1 + 2 * rho) ** 2 + 1 - rho**2) / 2, ((2 + rho) ** 2 + 4 * (1 - rho**2)) / 2, 1])
    np.testing.assert_allclose(found["shapley"], effects / effects.sum(), atol=0.02)


@pytest.mark.filterwarnings("ignore::explorer.ExplorerWarning")
def test_a_stored_surrogate_of_a_model_that_raises_is_checked_on_workers(client, tmp_path):
    @explorer.model(parameters={"a": (0, 1), "b": (0, 1)})
    def budget(a, b):
        if a + b > 1:
            raise ValueError("More than the whole budget is spent.")
        return {"y": a}

    rows = explorer.sweep(budget, samples=128, client=client).to_pandas()
    explorer.train(rows, "y", inputs=["a", "b"], architecture={"steps": 100}).save(tmp_path / "surrogate")
    stored = explorer.load_surrogate(tmp_path / "surrogate")
    assert len(stored.state.failed_inputs) == (rows["status"] == "failed").sum()
    for options in ({}, {"check": budget, "client": client, "solves": 2048}):
        found = stored.sobol_indices(samples=2048, level=0.99, **options)
        assert ((found["first_order_lower"] <= [1, 0.25]) & (found["first_order_upper"] >= [1, 0.25])).all()
        np.testing.assert_allclose(found["total"], [0.75, 0], atol=0.1)


def test_interactions_have_their_analytic_values(ishigami):
    pairs = ishigami.interactions()
    assert pairs[["parameter", "partner"]].to_numpy().tolist() == [["x1", "x2"], ["x1", "x3"], ["x2", "x3"]]
    np.testing.assert_allclose(pairs["second_order"], [0, 0.2437, 0], atol=0.02)


def test_averages_leave_out_the_region_where_an_outcome_is_undefined():
    rows = pd.DataFrame(stats.qmc.Sobol(2, rng=0).random(256), columns=["a", "b"])
    rows["y"] = (rows["a"] + rows["b"]).where(rows["b"] < 0.5)
    with pytest.warns(explorer.ExplorerWarning, match="left out"):
        learned = explorer.train(rows.assign(z=rows["a"]), inputs=["a", "b"], architecture={"steps": 200})
        curve = learned.partial_dependence("a", outcomes="y", grid=[0.2, 0.8])
    np.testing.assert_allclose(curve["y"], [0.45, 1.05], atol=0.02)
    with pytest.warns(explorer.ExplorerWarning, match="gave no value of y"):
        learned.predict(a=0.5, b=0.9)


@pytest.mark.filterwarnings("ignore::explorer.ExplorerWarning")
def test_checks_hold_the_models_own_values_though_the_surrogate_learned_another_function():
    truth = as_check(lambda a, b: 2 * a + b)
    wrong = surrogate(lambda a, b: a + b**2)
    covered = []
    for seed in range(40):
        options = {"check": truth, "solves": 400, "seed": seed, "level": 0.9}
        curve = wrong.partial_dependence("a", grid=[0.75], **options).iloc[0]
        indices = wrong.sobol_indices(samples=512, **options).iloc[0]
        importance = wrong.importance(**options).iloc[0]
        covered.append(
            [
                curve["y_lower"] <= 2 <= curve["y_upper"],
                indices["total_lower"] <= 0.8 <= indices["total_upper"],
                importance["importance_lower"] <= 2 / 3 <= importance["importance_upper"],
            ]
        )
        assert not curve["y_lower"] <= curve["y_surrogate"] <= curve["y_upper"]
    # Of 40 valid 90% intervals, fewer than 31 hold the truth once in 200 times.
    assert (np.sum(covered, axis=0) >= 31).all()


def test_a_surrogate_as_a_torch_module_and_as_a_model_gives_its_predictions_and_slopes(ishigami):
    point = {"x1": 1.0, "x2": 0.5, "x3": 2.0}
    tensor = torch.tensor(list(point.values()), dtype=torch.float64, requires_grad=True)
    (value,) = ishigami.as_torch()(tensor)
    value.backward()
    run = ishigami.as_model().simulate(**point)
    assert [value.item(), run.outcomes["y"]] == pytest.approx([ishigami.predict(point)["y"][0]] * 2)
    assert run.message == "predicted"
    differences = optimize.approx_fprime(list(point.values()), lambda each: ishigami.predict(each)["y"][0])
    np.testing.assert_allclose([tensor.grad, differences], [ishigami.gradients(point)["gradient"]] * 2, rtol=1e-3)
